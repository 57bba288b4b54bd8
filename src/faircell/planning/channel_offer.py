"""The channels and widths that each station may take."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell import channels
from faircell.channels import CHANNELS, DFS, WIDTHS_MHZ
from faircell.errors import InputError
from faircell.network import Network, station_bands
from faircell.planning.settings import Settings, ours
from faircell.validation import Floats, Integers

_EVERYWHERE = (36, 40, 44, 48)  # free of radar in every country that allows 5 GHz
_NOT_EVERYWHERE = {144, 169, 173, 177}  # so a wide channel takes them in only if they are known
Row = tuple[float, int, int]  # a band, a channel and a width


class Offer(NamedTuple):
    """Today's channels, and those that may be chosen."""

    table: Floats  # [channel, 3]
    today: Integers  # [station] into it
    is_listed: NDArray[np.bool_]  # [channel] whether a station may stay on it
    may_take: NDArray[np.bool_]  # [station, channel]


def offered_channels(
    network: Network, listed: Integers | None, dfs: bool, may_move: bool, may_resize: bool
) -> Offer:
    """A station keeps its band. It grows wider only into channels that are listed, or in use."""
    now, is_ours = Settings.today(network), ours(network)
    rows = np.column_stack([station_bands(network), now.channel, now.width_mhz])
    in_use = [
        (band, int(channel), int(width))
        for band, channel, width in np.unique(rows[is_ours], axis=0).tolist()
    ]
    offered: dict[Row, bool] = {}  # whether a narrower station may take it too
    forbidden: set[Row] = set()
    for band in {band for band, *_ in in_use}:
        used = [row for row in in_use if row[0] == band]
        given = (
            []
            if listed is None
            else [c for c in listed.tolist() if _exists((band, c, WIDTHS_MHZ[0]))]
        )
        numbers = given or [*{c for _, c, _ in used}, *_EVERYWHERE * (band == 5 and not dfs)]
        spectrum = {*numbers, *(part for row in used if not given for part in channels.block(*row))}
        for row in {*used, *((band, number, width) for number in numbers for width in WIDTHS_MHZ)}:
            parts = {*channels.block(*row)}
            if (band == 5 and not dfs and parts & {*DFS}) or (given and row[1] not in given):
                forbidden.add(row)
            elif _exists(row) and not (band == 5 and (parts - spectrum) & _NOT_EVERYWHERE):
                offered[row] = band != 2.4 and parts <= spectrum
        if not dfs and not any(row[0] == band for row in offered):
            raise InputError("Every channel that is listed yields to radar, which dfs forbids.")
    table, place = channels.distinct(*np.vstack([rows, np.reshape([*offered], (-1, 3))]).T)
    keys = [(band, int(channel), int(width)) for band, channel, width in table.tolist()]
    is_listed = np.array([key not in forbidden for key in keys])
    same = rows[:, None] == table
    # A station that must move may have to be narrower, as one of 160 MHz must to escape radar.
    has_no_match = ~(same[..., 0] & same[..., 2] & [key in offered for key in keys]).any(axis=1)
    narrows = (table[:, 2] < rows[:, 2:]) & (may_resize | has_no_match[:, None])
    widens = may_resize & np.array([offered.get(key, False) for key in keys])
    may_take = same[..., 0] & (same[..., 1] | may_move) & (same[..., 2] | narrows | widens)
    may_take &= np.outer(is_ours & (may_move or may_resize), [key in offered for key in keys])
    return Offer(table, place[: len(rows)], is_listed, may_take)


def _exists(row: Row) -> bool:
    return not row[0] or {*channels.block(*row)} <= {*CHANNELS[row[0]][0]}
