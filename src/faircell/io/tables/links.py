"""Long tables and drive tests: a list of links, never a stations x users array when large."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from faircell.errors import InputError, name_some
from faircell.io.columns.evidence import Evidence
from faircell.io.columns.slots import Slot
from faircell.io.columns.users import find_users
from faircell.io.formats import cells
from faircell.io.formats.labels import Labels
from faircell.io.formats.table import Table
from faircell.io.headings import words
from faircell.io.options import Options
from faircell.io.tables import geography, levels, spectrum
from faircell.io.tables.source import Listing, Side, Source
from faircell.io.tables.traits import folded, traits_of
from faircell.validation import Floats

_SPARSE_FROM, _SPARSE_UP_TO_SHARE = 250_000, 0.25
_MOST_SECTORS = 256
_FILLED = 0.95  # the share of the rows that a column must name, to stand in for the ids


def read_links(evidence: Evidence, slots: list[Slot], options: Options) -> Source:
    """The links of a long table (one slot) or of a drive test (several). They run slot by slot."""
    table, is_long = evidence.table, len(slots) == 1
    options.refuse(("columns", "rows"), f"{table.name} has a cell's id and level in each row")
    facts = {"format": f"{table.description}; {'long' if is_long else 'drive test'}"}
    for part, columns in zip(Slot._fields, zip(*slots, strict=True), strict=True):
        if named := [column for column in columns if column is not None]:
            facts[f"{part} column"] = name_some([*map(table.heading, named)], 3)
            table.used |= {*named}
    ids = _labels(
        table, [s.station for s in slots], lambda name: name * (not cells.is_unknown(name))
    )
    if is_long and options.station_column is None:
        ids = _told_apart(evidence, slots[0], ids)
    traits, is_cellular = _traits(evidence, slots, ids, options)
    users = find_users(evidence, slots, ids, is_cellular, options)
    table.used |= {*users.columns}
    kind, linear, heard = _levels(table, slots, ids, options)
    points = Labels(np.tile(users.labels.codes, len(slots)), users.labels.names)
    if users.columns:
        is_nameless = (heard & (points.codes < 0)).reshape(len(slots), -1).any(axis=0)
        table.refuse(is_nameless, users.columns[0], "the row has a level but no user")
    ids, points = _respelt(table, "station", ids, points), _respelt(table, "user", points, ids)
    stations, owners = _stations(ids, traits, ids.codes >= 0 if is_long else heard)
    listing = Listing(table, points.codes[: table.num_rows])
    user_side = Side("user", len(points.names), points.names, listings=[listing])
    facts |= user_side.locate(listing, geography.position_columns(table, options), options)
    facts["users are"] = users.rule
    shape = stations.count, user_side.count
    links = slice(None) if heard.all() else heard
    gain = _matrix(table, owners[links], points.codes[links], linear[links], shape)
    source = Source(table.name, gain, kind, stations, user_side, {}, facts, table.notices)
    source.is_cellular = is_cellular
    if is_long:
        stations.listings.append(Listing(table, owners))
    else:
        serving = Labels(owners[: table.num_rows], stations.names or []).tally(listing.owners)
        source.serving = serving.commonest(user_side.count).codes
    spectrum.narrow(source, options)
    _shorten_names(stations)
    source.is_per_subcarrier = _is_rsrp(table, slots[0], facts.get("technology"))
    return source


def _is_rsrp(table: Table, slot: Slot, technology: str | None) -> bool:
    """By the heading; or a plain level beside LTE's or NR's name, ids or carriers."""
    level = table.headings[slot.value]
    if any(word in level.key for word in ("rsrp", "rss", "rscp")) or level.word in words(
        "gain", "loss"
    ):
        return "rsrp" in level.key
    hints = table.keys[slot.station] + ("" if slot.carrier is None else table.keys[slot.carrier])
    is_hinted = any(word in hints for word in ("pci", "physical", "earfcn", "nrarfcn"))
    return technology in ("4G", "5G") if technology else is_hinted


def _labels(table: Table, columns: list[int | None], spell: Callable[[str], str]) -> Labels:
    """A label for each link."""
    parts: list[Labels] = []
    for column in columns:
        if column is not None:
            parts.append(table.labels(column).spelt(spell))
        else:  # A neighbour with no column of its own is like the serving cell.
            parts.append(parts[0] if parts else Labels(np.full(table.num_rows, -1, "i4"), []))
    return Labels.chained(parts) if len(parts) > 1 else parts[0]


def _told_apart(evidence: Evidence, slot: Slot, ids: Labels) -> Labels:
    """The ids; finer ones if several cells share one, as they do a sector's number."""
    table, word = evidence.table, evidence.table.headings[slot.station].word
    column = table.find("global id", "site")
    if column is None or word not in words("local id"):
        return ids
    other = table.labels(column).spelt(lambda name: name * (not cells.is_unknown(name)))
    local = ids if slot.carrier is None else ids.paired(table.labels(slot.carrier), "@")
    if table.keys[column] in words("global id"):
        # A handover makes ids stray both ways.
        is_finer = local.strays(other) > 2 * other.strays(local)
    else:  # A column "site" may say where the user stands.
        user = table.find("user") if table.keys[column].startswith("site") else None
        is_users = user is not None and not table.labels(user).strays(other)
        is_number = all(len(name) < 2 or cells.number(name) < _MOST_SECTORS for name in ids.names)
        is_sector = word.startswith("sector") or (is_number and not is_users)
        is_finer = is_sector and word not in words("physical id") and ids.strays(other) > 0
        other = other.paired(ids, "-")
    if not is_finer or np.mean(other.codes[ids.codes >= 0] >= 0) <= _FILLED:
        return ids
    table.used.add(column)
    shared, finer = table.heading(slot.station), table.heading(column)
    table.note(f"several cells share one {shared}, so they are told apart by {finer}.")
    return other


def _traits(
    evidence: Evidence, slots: list[Slot], ids: Labels, options: Options
) -> tuple[dict[str, Labels], bool]:
    """Each link's carrier and technology; in a long table, all else about its station too."""
    table, first = evidence.table, slots[0]
    carriers = _labels(table, [slot.carrier for slot in slots], folded)
    technologies = _labels(table, [slot.technology for slot in slots], folded)
    headed = [table.headings[slot.value].generation for slot in slots]
    if not technologies.names and len({*headed}) > 1 and all(headed[1:]):
        named = Labels(np.arange(len(slots)).repeat(table.num_rows), headed)
        technologies = named.spelt(lambda name: name or ("4G" if "5G" in headed else headed[1]))
    if len(slots) > 1 and first.carrier is not None and slots[1].carrier is None:
        table.note("neighbours are taken to be on the serving carrier.")
    known = {"carrier": carriers, "technology": technologies}
    return traits_of(evidence, known, ids.names, [c for c in first if c is not None], options)


def _levels(
    table: Table, slots: list[Slot], ids: Labels, options: Options
) -> tuple[str, Floats, Any]:
    """What kind the numbers are, each link's linear gain, and a mask of those that are heard."""
    markers, first = cells.markers_of(options.missing), table.headings[slots[0].value]
    parsed = [table.parse(slot.value, markers) for slot in slots]
    numbers, units = (np.concatenate(part) for part in zip(*parsed, strict=True))
    levels.blank_out(numbers, markers)
    if (nameless := ~np.isnan(numbers) & (ids.codes < 0)).any():
        if len(slots) == 1 and table.find("user") is not None:
            table.refuse(nameless, slots[0].station, "the row has a level but no station")
        table.note(f"left out {nameless.sum()} level(s) with no cell id.")
    numbers[ids.codes < 0], units[ids.codes < 0] = np.nan, 0
    stated = "rx-dbm" if (units == cells.UNITS.index("dbm")).any() else levels.stated_by(first)
    kind = levels.settle_kind(table.name, options, stated, numbers, table.notices, first)
    for slot, codes in zip(slots, units.reshape(len(slots), -1), strict=True):
        table.check(slot.value, codes, levels.CELL_UNITS.get(kind, ()), markers)
    if np.isnan(numbers).all():
        raise InputError(f"{table.name} has no level for any link.")

    def place(link: int) -> str:
        return table.place(link % table.num_rows, slots[link // table.num_rows].value)

    return kind, levels.to_linear(numbers, kind, markers, place, table.notices), ~np.isnan(numbers)


def _respelt(table: Table, owner: str, labels: Labels, others: Labels) -> Labels:
    """Names that differ only in case are one, unless both have a row for the same link."""
    joined = unicodedata.normalize("NFKC", "\0".join(labels.names)).casefold()
    folded = f"{joined}\0".replace(".\0", "\0").split("\0")[: len(labels.names)]
    if len({*folded}) == len(folded):
        return labels
    first = dict(zip(folded[::-1], labels.names[::-1], strict=True))
    merged = Labels(labels.codes, folded).spelt(first.__getitem__)
    is_one = len(merged.tally(others.codes).counts) == len(labels.tally(others.codes).counts)
    outcome = "one" if is_one else "different"
    table.note(f"{owner} names that differ only in case or a final stop are taken as {outcome}.")
    return merged if is_one else labels


def _stations(ids: Labels, traits: dict[str, Labels], kept: Any) -> tuple[Side, Any]:
    """The stations, and each link's. An id names another station in each technology and carrier.

    A Wi-Fi radio stays the same one when it changes its channel within a band.
    """
    stations = Labels(np.where(kept, ids.codes, -1), ids.names)
    for role in ("band" if "band" in traits else "carrier", "technology"):
        own = traits.get(role, Labels(ids.codes, []))
        if len(own.names) > 1 and stations.strays(own):
            stations = stations.paired(own, "\n")
    codes, names = stations.used()
    side = Side("station", len(names), names)
    side.traits = {role: labels.tally(codes) for role, labels in traits.items()}
    return side, codes


def _shorten_names(stations: Side) -> None:
    """Only an id that recurs among the stations that are read needs its carrier."""
    parts = [name.split("\n") for name in stations.names or ()]
    uses = Counter(name for name, *_ in parts)
    stations.names = ["@".join(each[:2]) if uses[each[0]] > 1 else each[0] for each in parts]


def _matrix(table: Table, stations: Any, users: Any, linear: Floats, shape: tuple[int, int]) -> Any:
    """The gain matrix, with the samples of each link averaged."""
    size = shape[0] * shape[1]
    if size < _SPARSE_FROM or len(linear) > _SPARSE_UP_TO_SHARE * size:
        flat = stations.astype(np.int64) * shape[1] + users
        counts = np.bincount(flat, minlength=size)
        gain = (np.bincount(flat, linear, size) / np.maximum(counts, 1)).reshape(shape)
    else:
        from scipy.sparse import csr_array

        gain, counts = csr_array((linear, (stations, users)), shape=shape), np.ones(1, np.int64)
        if gain.nnz < len(linear):
            counts = csr_array(
                (np.ones(len(linear), np.int32), (stations, users)), shape=shape
            ).data
            gain.data /= counts
    if repeated := np.count_nonzero(counts > 1):
        table.note(f"{repeated} link(s) have several samples, which are averaged in linear power.")
    return gain
