"""Links in blocks that do not interfere with each other, as subcarriers do not."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from faircell.core.normal_form import LARGEST_SNR
from faircell.links.coupling import Coupling
from faircell.links.form import LinkForm, Pairs, budget_rows, check_range, check_size, link_form
from faircell.links.from_form import coupling_of
from faircell.runtime.jit.compiler import Indices, Vector
from faircell.validation import Floats, Integers, is_sparse

_LARGEST_SHARE = 0.5  # of the links; with a larger block, little is gained by taking them apart


class Leaks(NamedTuple):
    """Each block's square `[from, to]`, with 0 on the diagonal, one after another."""

    edge: Indices  # [block + 1] into the links
    value: Vector


class Blocks:
    """`links` has all but their leaks. They go block by block; `order` has their former places."""

    def __init__(self, links: Coupling, leaks: Leaks, order: Integers) -> None:
        self.links, self.leaks, self.order = links._replace(leak=np.empty((0, 0))), leaks, order

    def __len__(self) -> int:
        return len(self.leaks.edge) - 1

    @classmethod
    def whole(cls, links: Coupling) -> Blocks:
        """One block."""
        count = len(links.signal)
        return cls(links, Leaks(np.array([0, count]), links.leak.ravel()), np.arange(count))

    @classmethod
    def of_form(cls, form: LinkForm) -> Blocks:
        return cls.whole(coupling_of(form))

    @classmethod
    def of_pairs(cls, pairs: Pairs) -> Blocks:
        """For a fixed association. It never makes the whole matrix unless that is one block."""
        if (block := labels(pairs)) is None:
            return cls.of_form(link_form(pairs))
        from scipy.sparse import csr_array

        order = np.argsort(block, kind="stable")
        network, limits = pairs.network, np.ascontiguousarray(budget_rows(pairs)[:, order])
        pairs, block, sizes = pairs.select(order), block[order], np.bincount(block)
        check_size(int(sizes.max()))
        edge, start = np.append(0, sizes.cumsum()), np.append(0, (sizes**2).cumsum())
        gain = csr_array(network.gain)[pairs.station][:, pairs.user].tocoo()
        with np.errstate(over="ignore"):
            leak = gain.data * pairs.scale[gain.row] / network.noise[pairs.user[gain.col]]
        check_range(leak.max(initial=0.0), 0.0)
        at, is_own, own = block[gain.row], gain.row == gain.col, np.zeros(len(order))
        own[gain.row[is_own]] = leak[is_own] * (network.signal_gain is not None)
        value = np.zeros(start[-1])
        value[start[at] + (gain.row - edge[at]) * sizes[at] + gain.col - edge[at]] = leak * ~is_own
        each, signal = np.arange(len(order)), np.maximum(pairs.signal, 1 / LARGEST_SNR)
        links = Coupling(
            signal, pairs.weight, own, limits, limits, each, each, False, 0 * own, False, 0.0
        )
        return cls(links, Leaks(edge, value), order)

    @cached_property
    def spans(self) -> list[slice]:
        """Each block's links."""
        edge = self.leaks.edge.tolist()
        return [*map(slice, edge, edge[1:])]

    def each(self, price: Floats, base: float) -> list[Coupling]:
        """The blocks as problems of their own, with views of `price`. Several have no limits."""
        links, found, start = self.links, [], 0
        for span in self.spans:
            count = span.stop - span.start
            leak, start = (
                self.leaks.value[start : start + count**2].reshape(count, count),
                start + count**2,
            )
            limits, each = (
                links.limits if len(self) == 1 else np.empty((0, count)),
                np.arange(count),
            )
            own = links.signal[span], links.weight[span], links.own[span], leak, limits, each, each
            found.append(
                Coupling(*own, False, price[span], len(self) > 1 or bool(price.any()), base)
            )
        return found


def labels(pairs: Pairs) -> Integers | None:
    """Each link's block, if there are several and none is most of the network."""
    gain = pairs.network.gain
    if not is_sparse(gain) and np.count_nonzero(gain) > _LARGEST_SHARE * gain.size:
        return None
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    block = connected_components(csr_array(gain)[pairs.station][:, pairs.user], directed=False)[1]
    return (
        block.astype(np.int64) if np.bincount(block).max() <= _LARGEST_SHARE * len(block) else None
    )
