"""Which columns of a long table or a drive test hold the links.

A slot is one cell's columns in a row. A long table has one; a drive test has the serving cell's
and one for each neighbour.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.io.columns.evidence import Evidence
from faircell.io.headings import SECONDARY, SERVING
from faircell.io.options import Options, Question, example, flag

LINK_OPTIONS = ("station_column", "value_column", "carrier_column", "technology_column")
_ROLES = ("station", "level", "carrier", "technology")  # of a slot's columns
_MOST_COLUMNS = 60  # among which unheaded links are looked for


class Slot(NamedTuple):
    """The columns of one cell's id, level, carrier and technology."""

    station: int
    value: int
    carrier: int | None
    technology: int | None


def find_slots(evidence: Evidence, options: Options) -> list[Slot]:
    """The slots by the options or the evidence; none if the table is wide."""
    table = evidence.table
    if options.shape == "wide" or (options.columns is not None and options.shape is None):
        options.refuse(LINK_OPTIONS, "the table is read as wide, with a column for each station")
        return []
    # Neighbours are known by their physical ids, so the serving cell must be too.
    found = _headed_slots(evidence, "local id")
    if len(found) < 2 or options.shape == "long":
        found = [] if options.rows else _headed_slots(evidence)[:1] or _unheaded_slot(evidence)
    if any(getattr(options, name) is not None for name in LINK_OPTIONS):
        return _chosen_slots(evidence, options, found)
    if not found and (options.shape is not None or _looks_long(evidence)):
        start = f"{table.name} seems to have a link in each row, but its columns are not obvious."
        end = "; or pass --shape wide if each column is a station."
        columns = {"user_column": 1, "station_column": 2, "value_column": 3}
        raise example(f"{start} Name them, as in", end, "shape", **columns)
    return found


def _chosen_slots(evidence: Evidence, options: Options, found: list[Slot]) -> list[Slot]:
    table, given = evidence.table, {name: getattr(options, name) for name in LINK_OPTIONS}
    chosen = {name: table.select(name, text) for name, text in given.items() if text is not None}
    count = len(chosen.get("station_column") or chosen.get("value_column") or found)
    known: list[tuple[int | None, ...]] = list(found)
    if count != len(found):
        known = [tuple(map(evidence.best, _ROLES))] + [(None,) * 4] * (count - 1)
        for place, value in enumerate(chosen.get("value_column", [])[:count]):
            known[place] = next((slot for slot in found if slot.value == value), known[place])
    columns = []
    for place, name in enumerate(LINK_OPTIONS):
        listed: list[int | None] = [*chosen.get(name, [slot[place] for slot in known])]
        if place >= 2 and len(listed) == 1:
            listed += [None] * (count - 1)
        if place < 2 and None in listed:
            raise Question(f"{table.name}: name the columns with {flag(name)} too.", name)
        if len(listed) != count:
            raise Question(
                f"{flag(name)} names {len(listed)} columns of {table.name}, but a row has {count} "
                "cells. Give one column for each, in the same order.",
                name,
            )
        columns.append(listed)
    return [Slot(*parts) for parts in zip(*columns, strict=True)]


def _headed_slots(evidence: Evidence, *preferred_ids: str) -> list[Slot]:
    """Pair each level with the id, the carrier and the technology of the same place in the row."""
    headings = evidence.table.headings
    if not {"station", "level"} <= {found.role for found in headings}:
        return []
    having = {role: evidence.having(role, *preferred_ids) for role in _ROLES}
    having["station"] += [
        c for c, found in enumerate(headings) if preferred_ids and found.key == "id"
    ]

    def beside(role: str, level: int) -> int | None:
        own = headings[level].generation
        near = [c for c in having[role] if headings[c].place == headings[level].place]
        alike = [column for column in near if own and headings[column].generation == own]
        found = alike + [c for c in near if not own or not headings[c].generation]
        # "Serving Cell Identity" goes with "Serving Cell RSRP" before a bare "Cell Identity" does.
        serving = [c for c in found if "serv" in headings[c].key and "serv" in headings[level].key]
        return next(iter(serving + found), None)

    slots: dict[object, Slot] = {}  # by place and technology
    for level in sorted(having["level"], key=lambda column: headings[column].place):
        own, station = headings[level], beside("station", level)
        if station is None or any(station == slot.station for slot in slots.values()):
            continue
        # north_rssi beside south_rssi is a wide table's station, not the row's level.
        rivals = (found[2:] == own[2:] for found in headings)
        is_alone = own.vagueness < 2 or (sum(rivals) == 1 and not evidence.unheaded("level"))
        slot = Slot(station, level, beside("carrier", level), beside("technology", level))
        if is_alone and not (own.place[0] == SECONDARY and slot.carrier is None and slots):
            slots.setdefault((own.place, own.generation), slot)
    found = list(slots.values())
    if found and headings[found[0].value].place[0] != SERVING:  # as PCI1 beside one EARFCN
        for role in _ROLES[2:]:
            if getattr(found[0], role) is None:
                found[0] = found[0]._replace(**{role: evidence.best(role)})  # type: ignore[arg-type]
    return found


def _unheaded_slot(evidence: Evidence) -> list[Slot]:
    """A link in each row, where only one column can be the station and only one the level."""
    table = evidence.table
    if len(table.names) > _MOST_COLUMNS:
        return []
    station, user = table.find("station"), table.find("user")
    stations = evidence.unheaded("address") if station is None else [station]
    values = evidence.having("level") + evidence.unheaded("level")
    if station is not None and user is not None:
        rest = [c for c, key in enumerate(table.keys) if key and c not in (station, user)]
        may_be_wide = evidence.unheaded("empty") or evidence.unheaded("numbers")
        values = rest if len(rest) == 1 or may_be_wide else values
    if len(stations) != 1 or len(values) != 1:
        return []
    carrier = next(iter(evidence.having("carrier") + evidence.unheaded("carrier")), None)
    return [Slot(stations[0], values[0], carrier, evidence.best("technology"))]


def _looks_long(evidence: Evidence) -> bool:
    """Whether three columns are two ids, which both repeat, and a level."""
    table = evidence.table
    if len(table.names) != 3 or table.num_rows < 3:
        return False

    def is_id(column: int) -> bool:
        texts, numbers = evidence.sample(column)
        is_whole = (numbers >= 0) & (numbers == np.floor(numbers))
        return bool(texts) and bool((is_whole | np.isnan(numbers)).all())

    repeats = [len(table.labels(c).names) < table.num_rows for c in (0, 1) if is_id(c)]
    return repeats == [True, True] and not is_id(2)
