"""The random numbers of a path-loss model: a normal and a uniform one for each link."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from faircell.io.options import Options
from faircell.io.tables.source import Side
from faircell.validation import Floats

Draw = Callable[[slice], tuple[Floats, Floats]]  # for the next users; each is [user, station]


def draws_of(stations: Side, users: Side, seed: int, has_sectors: bool, options: Options) -> Draw:
    """Draws keyed by names, or in the lists' order. The sectors of one mast share theirs."""
    assert stations.positions is not None
    if options.shadowing_by != "order":
        from scipy.special import ndtri

        sites = _keys(stations, seed, by_position=has_sectors)
        points = _keys(users, seed, by_position=False)[:, None]

        def keyed(block: slice) -> tuple[Floats, Floats]:
            bits = _mixed(points[block] + sites)
            return ndtri(_uniform(bits)), _uniform(_mixed(~bits))

        return keyed
    mast: Any = slice(None)
    if has_sectors:
        _, first, index = np.unique(stations.positions.xy, True, True, axis=0)
        mast = first[index]
    # Two streams, each drawn user by user, so that the block size does not change the network.
    normal, uniform = np.random.default_rng(seed).spawn(2)

    def in_order(block: slice) -> tuple[Floats, Floats]:
        shape = block.stop - block.start, stations.count
        return normal.standard_normal(shape)[:, mast], uniform.random(shape)[:, mast]

    return in_order


def _keys(side: Side, seed: int, by_position: bool) -> Any:
    """64 bits from each name; from the position, for those with no name of their own."""
    assert side.positions is not None
    names = [""] * side.count if by_position or not side.names else side.names
    uses, seen = Counter(names), Counter[str]()
    texts = []
    for name, xy in zip(names, side.positions.xy.tolist(), strict=True):
        text = f"{side.owner} {seed} {name if name and uses[name] == 1 else xy}"
        # Users at one position are separate draws of it, but the sectors of a mast are one.
        texts.append((text + f" {seen[text]}" * bool(seen[text])).encode(errors="replace"))
        seen[text] += side.owner == "user"
    return np.frombuffer(b"".join(hashlib.blake2b(t, digest_size=8).digest() for t in texts), "<u8")


def _mixed(bits: Any) -> Any:
    """SplitMix64's finaliser."""
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return bits ^ (bits >> 31)


def _uniform(bits: Any) -> Floats:
    return ((bits >> 12) + 0.5) / 2**52
