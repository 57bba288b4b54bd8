"""Which rows of a long table or a drive test belong to one user."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from faircell.io import exports
from faircell.io.columns.evidence import Evidence
from faircell.io.columns.slots import Slot
from faircell.io.formats import cells
from faircell.io.formats.labels import Labels
from faircell.io.formats.table import Table
from faircell.io.options import Options, Question

_SCAN_STATIONS = 1.5  # on average, in rows that are taken for one scan
_SCAN_REPEATS = 2  # samples of a link in one, likewise
_BURST_SECONDS = 0.5  # Where each row has a time of its own, a longer pause ends a scan.
_MOVES = 3  # positions for each device, from which it is no fixed user
_CLOCK = re.compile(r"(.*?)(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")


class Users(NamedTuple):
    """Each row's user, the columns that say so, and a description of the rule."""

    labels: Labels
    columns: list[int]
    rule: str


def find_users(
    evidence: Evidence, slots: list[Slot], stations: Labels, is_cellular: bool, options: Options
) -> Users:
    """By the option, a column so headed, or the rows that share a time or a place."""
    table, rows = evidence.table, np.arange(evidence.table.num_rows)
    if options.user_column is not None:
        return _by(table, table.select("user_column", options.user_column))
    if table.export.rows in exports.NO_SCANS:
        raise _no_scans(table, table.export.rows)
    if len(slots) > 1:  # A drive test's phone is not a place.
        return Users(Labels(rows, [*map(str, rows.tolist())]), [], "one for each row")
    whole_file = Users(Labels(0 * rows, ["0"]), [], "one, for the whole file")
    if table.export.rows == "summary":
        table.note("it sums up a whole capture, so it is read as one user's scan.")
        return whole_file
    times = _times(evidence)
    if named := _named(evidence, slots[0]):
        users = _by(table, named)
        if is_cellular and times and table.num_rows >= _SCAN_REPEATS * _links(users, stations):
            moments = _by(table, [*named, *times[0]])
            if len(moments.labels.names) == table.num_rows:
                raise _no_scans(table, "serving")
        return users
    for users in _samples(evidence, times):
        links = _links(users, stations)
        may_repeat = users.columns not in times and not is_cellular  # as at a fingerprint's point
        is_scan = may_repeat or table.num_rows <= _SCAN_REPEATS * links
        if is_scan and users.labels.names and links >= _SCAN_STATIONS * len(users.labels.names):
            table.note(f"no column names the users, so there is {users.rule}.")
            return users
    is_each_once, has_positions = len(stations.names) == table.num_rows, any(_positions(table))
    if is_cellular and (times or (has_positions and not is_each_once)):
        raise _no_scans(table, "serving")
    if is_each_once and evidence.fits(slots[0].value) and not has_positions:
        table.note("each station is listed once, so the file is read as one user's scan.")
        return whole_file
    listed = " It looks like a list of devices, each where it was heard best." * is_each_once
    raise Question(
        f"{table.name} has a link in each row, but nothing shows which rows were heard by one "
        f"user.{listed} {exports.WHOLE_SCANS} If some columns do mark a scan, name them with "
        "--user-column.",
        "user_column",
    )


def _no_scans(table: Table, kind: str) -> Question:
    export = f" In this export of {table.export.name}," if table.export.name else " In it,"
    return Question(
        f"{table.name} can give no coverage or SINR.{export} {exports.NO_SCANS[kind]}. "
        f"{exports.WHOLE_SCANS} To read the rows all the same, group them with --user-column.",
        "user_column",
    )


def _by(table: Table, columns: list[int]) -> Users:
    labels = functools.reduce(lambda a, b: a.paired(b, " "), map(table.labels, columns))
    named = " and ".join(map(table.heading, columns))
    return Users(labels, columns, f"one for each value of column {named}")


def _links(users: Users, stations: Labels) -> int:
    return len(stations.tally(users.labels.codes).counts)


def _named(evidence: Evidence, slot: Slot) -> list[int]:
    """The columns headed as users or scans. A device that moves is a user at each scan or place."""
    table = evidence.table
    receivers = [c for c, key in enumerate(table.keys) if key == "rx" and c not in slot]
    scans = [_within_walks(evidence, column) for column in evidence.having("scan") + receivers]
    if (user := table.find("user")) is None:
        return scans[0] if scans else []
    if table.keys[user].startswith(("user", "ue", "point")):
        return [user]
    for finer in [*scans[:1], *_positions(table)]:
        if finer in scans or len(_by(table, [user, *finer]).labels.names) > _MOVES * len(
            table.labels(user).names
        ):
            table.note(f"each {table.heading(user)} moves, so it is a user wherever it measured.")
            return [user, *finer]
    return [user]


def _samples(evidence: Evidence, times: list[list[int]]) -> Iterator[Users]:
    """The ways to group rows into scans. Positions come late, as a logger repeats stale ones."""
    table = evidence.table
    for columns in times:
        yield (moments := _by(table, columns))
        yield Users(_bursts(moments.labels), columns, moments.rule.replace("value", "burst", 1))
    for columns in (*_positions(table), *([column] for column in evidence.having("place"))):
        yield _by(table, columns)


def _bursts(moments: Labels) -> Labels:
    """Times that follow closely, under the name of the first."""
    days: dict[str, int] = {}

    def seconds(text: str) -> float:
        if clock := _CLOCK.match(text):
            day = days.setdefault(clock[1], len(days))
            return 1e6 * day + 3600 * int(clock[2]) + 60 * int(clock[3]) + float(clock[4])
        number = cells.number(text.rpartition(" ")[2])
        return next((number / unit for unit in (1e9, 1e6, 1e3) if number > 1e9 * unit), number)

    times = np.array([*map(seconds, moments.names)])
    order = np.argsort(times, kind="stable")
    is_first = ~(np.diff(times[order], prepend=-np.inf) < _BURST_SECONDS)
    first = order[is_first][is_first.cumsum() - 1][np.argsort(order)]
    return Labels(moments.codes, [moments.names[place] for place in first]).spelt(str)


def _within_walks(evidence: Evidence, column: int) -> list[int]:
    """A column, with the walk and the date if its values start again in each."""
    table = evidence.table
    outer = [c for c in (evidence.best("group"), table.find("date")) if c not in (None, column)]
    return [
        *(c for c in outer if c is not None and table.labels(column).strays(table.labels(c))),
        column,
    ]


def _times(evidence: Evidence) -> list[list[int]]:
    """The columns of times, the finest first."""
    times = [c for c in evidence.having("time") if evidence.fits(c)] or evidence.unheaded("time")
    times = [column for column in times if evidence.table.keys[column] != "date"] or times
    times.sort(key=lambda column: -len(evidence.table.labels(column).names))
    return [_within_walks(evidence, column) for column in times]


def _positions(table: Table) -> Iterator[list[int]]:
    for pair in (("longitude", "latitude"), ("x", "y")):
        found = [*map(table.find, pair), table.find("floor", "z")]
        if None not in found[:2]:
            yield [column for column in found if column is not None]
