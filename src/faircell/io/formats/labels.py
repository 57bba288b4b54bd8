"""Columns of names, held as an index into the distinct ones."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from faircell.io.formats import cells

_UNCLEAN = re.compile(r"[^\n!-&(-~]|\.0")  # Only a name with one of these may need cleaning.


class Labels(NamedTuple):
    """A label for each entry, as an index into `names`; -1 for none."""

    codes: Any
    names: list[str]

    @classmethod
    def of(cls, column: Any) -> Labels:
        """A column's names, in order of appearance."""
        if not isinstance(column, cells.Coded):
            numbers, codes = np.unique(column, return_inverse=True)
            words = np.where(np.isnan(numbers), "", numbers.astype(cells.TEXT))
            column = cells.Coded(codes, words).kept(slice(None))
        names = column.words.tolist()
        if not _UNCLEAN.search("\n".join(names)) and all(names) and len({*names}) == len(names):
            return cls(column.codes, names)
        return cls(column.codes, names).spelt(cells.clean_name)

    @classmethod
    def chained(cls, parts: Sequence[Labels]) -> Labels:
        """One after another."""
        starts = itertools.accumulate((len(part.names) for part in parts), initial=0)
        codes = [np.where(p.codes < 0, -1, p.codes + s) for p, s in zip(parts, starts)]  # noqa: B905
        return cls(np.concatenate(codes), [n for part in parts for n in part.names]).spelt(str)

    def spelt(self, spell: Callable[[str], str]) -> Labels:
        """With each name respelt. Those that become equal are merged, and `""` is none."""
        index = {"": -1}
        merged = [index.setdefault(spell(name), len(index) - 1) for name in self.names]
        if merged == [*range(len(merged))]:
            return Labels(self.codes, list(index)[1:])
        return Labels(np.array([*merged, -1], dtype=np.int32)[self.codes], list(index)[1:])

    def paired(self, other: Labels, mark: str) -> Labels:
        """A label for each pair that occurs: both names around `mark`, or this one alone."""
        pairs = cells.Coded(*_pairs(self.codes + 1, other.codes + 1)).kept(slice(None))
        own, ends = ["", *self.names], ["", *(mark + name for name in other.names)]
        return Labels(
            pairs.codes, [own[a] and own[a] + ends[b] for a, b in pairs.words.tolist()]
        ).spelt(str)

    def used(self) -> Labels:
        """Without the names that no entry has."""
        is_used = np.bincount(self.codes + 1, minlength=len(self.names) + 1)[1:] > 0
        if is_used.all():
            return self
        return Labels(
            self.codes, [name * bool(u) for name, u in zip(self.names, is_used, strict=True)]
        ).spelt(str)

    def texts(self) -> Any:
        """Each entry's name; `""` for none."""
        return np.array([*self.names, ""], object)[self.codes]

    def counts(self, kept: Any = True) -> dict[str, int]:
        """How many of the kept entries have each label, the commonest first."""
        counts = np.bincount(self.codes[kept & (self.codes >= 0)], minlength=len(self.names))
        order = np.argsort(-counts, kind="stable")
        return {self.names[code]: int(counts[code]) for code in order if counts[code]}

    def where(self, test: Callable[[str], Any]) -> Any:
        """A mask of the entries whose label passes a test."""
        return np.array([*map(test, self.names), False], dtype=bool)[self.codes]

    def tally(self, owners: Any) -> Tally:
        """How often each owner has each label. Owner -1 is nobody."""
        codes, pairs = _pairs(owners + 1, self.codes + 1)
        counts = np.bincount(codes, minlength=len(pairs))
        kept = pairs.all(axis=1) & (counts > 0)
        return Tally(pairs[kept, 0] - 1, Labels(pairs[kept, 1] - 1, self.names), counts[kept])

    def strays(self, other: Labels) -> int:
        """How many entries lack the other label that is commonest beside their own."""
        tally = other.tally(self.codes)
        most = np.zeros(len(self.names), np.int64)
        np.maximum.at(most, tally.owners, tally.counts)
        return int(tally.counts.sum() - most.sum())

    def numbers(self) -> Any:
        """Whole numbers as they are, and other labels in sorted order. None comes before all."""
        used = np.unique(self.codes[self.codes >= 0])
        names = [self.names[code] for code in used]
        found = np.array([*map(cells.number, names)])
        if not (np.isfinite(found) & (np.floor(found) == found)).all():
            found = np.argsort(np.argsort(names))
        numbers = np.full(len(self.names) + 1, min(found, default=1) - 1)
        numbers[used] = found
        return numbers[self.codes]


class Tally(NamedTuple):
    """The labels that stations or users have in a table's rows, and in how many."""

    owners: Any
    labels: Labels
    counts: Any

    def commonest(self, count: int) -> Labels:
        """The label of each of `count` owners; in a tie, the first in sorted order."""
        rank = np.argsort(np.argsort(self.labels.names))[self.labels.codes]
        order, codes = np.lexsort((-rank, self.counts)), np.full(count + 1, -1)
        codes[self.owners[order]] = self.labels.codes[order]  # The last one written stays.
        return Labels(codes[:count], self.labels.names)

    def having(self, test: Callable[[str], Any], count: int) -> Any:
        """A mask of the owners with any label that passes a test."""
        return np.bincount(self.owners[self.labels.where(test)], minlength=count) > 0

    def renumbered(self, index: Any) -> Tally:
        """With each owner's place in `index`, and without those whose place is -1."""
        kept = index[self.owners] >= 0
        labels = Labels(self.labels.codes[kept], self.labels.names)
        return Tally(index[self.owners[kept]], labels, self.counts[kept])


def _pairs(first: Any, second: Any) -> tuple[Any, Any]:
    """Each entry's index into a list of pairs, and that list, of which some may not occur.

    Most `first` numbers go with one `second`, so only the other entries need to be sorted.
    """
    usual = np.zeros(first.max(initial=0) + 1, second.dtype)
    usual[first] = second
    others, codes = np.flatnonzero(usual[first] != second), first.copy()
    width = int(second.max(initial=0)) + 1
    rare, index = np.unique(first[others] * np.int64(width) + second[others], return_inverse=True)
    codes[others] = len(usual) + index
    listed = np.concatenate([np.arange(len(usual)) * width + usual, rare])
    return codes, np.column_stack(np.divmod(listed, width))
