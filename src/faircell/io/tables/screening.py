"""Tell a station's column from names, times and qualities, and a wide table from other tables."""

from __future__ import annotations

import itertools
import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from faircell.errors import counted
from faircell.io.columns.evidence import Evidence, looks_like_dbm
from faircell.io.formats import cells
from faircell.io.formats.table import Table
from faircell.io.headings import words
from faircell.io.options import Options, Question
from faircell.io.tables import geography, levels
from faircell.validation import Floats

Mask = NDArray[np.bool_]

_NEVER_A_STATION = {*words("user", "label", "latitude", "longitude", "time", "floor", "other")}
_NEVER_A_STATION |= {*words("carrier", "budget", "quality", "room", "height", "bearing")} - {"t"}
_BESIDE_LEVELS = ("quality", "range", "sensor")
_RANKED = re.compile(
    r"^n[bc]?(cell)?\d*r[sx]|neigh|nbr|serving|pcell|detected|best|^top\d|antennaport"
)
_CELL_IDS = {*words("local id")} - {"id"}
_SHAPE_OPTIONS = ("columns", "rows", "shape", "user_column", "value_column")
_OF_A_SITE = ("azimuth", "tilt", "mechanical tilt", "electrical tilt", "height", "beamwidth")
_FAMILY = 0.8  # of the headings, alike but for a number
_TINY_GAIN = 1e-2
_ODD_NUMBER = re.compile(r"[-(<>~\u2212 ]+\d+([.,]\d+)?\D{0,6}|\d+([.,]\d+)?-")


def is_text(table: Table, column: int, parsed: cells.Parsed) -> bool:
    """Whether a column is of words, not of numbers with a typo or in a notation such as (70)."""
    count = np.count_nonzero(parsed.units == cells.NOT_A_NUMBER)
    if count == 0 or count < 4 * np.count_nonzero(~np.isnan(parsed.numbers)):
        return False
    return not all(map(_ODD_NUMBER.fullmatch, _words(table, column, parsed)))


def is_remark(table: Table, column: int, parsed: cells.Parsed) -> bool:
    """Whether a column is text that can be left out, and not levels among many markers."""
    return is_text(table, column, parsed) and (
        len(_words(table, column, parsed)) > 3 or bool(np.isnan(parsed.numbers).all())
    )


def _words(table: Table, column: int, parsed: cells.Parsed) -> set[str]:
    return set(table.columns[column][parsed.units == cells.NOT_A_NUMBER][:1000].tolist())


def counts_rows(numbers: Floats) -> bool:
    """Whether the numbers count up from 0 or 1, as an index does."""
    return len(numbers) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def by_heading(table: Table, columns: list[int]) -> Mask:
    """Which columns are headed as something other than a station's levels."""
    headed = [table.headings[column] for column in columns]
    is_other = np.array([found.role in _BESIDE_LEVELS and found.vagueness > 0 for found in headed])
    is_other &= ~is_other.all()  # as in a table of each station's SNR
    if any("rsrp" in found.word for found in headed):  # A second measure of the same cells.
        is_other |= [found.role == "level" and "rss" in found.word for found in headed]
    return is_other | [found.key in _NEVER_A_STATION for found in headed]


def by_values(columns: list[int], numbers: Floats, kind: str) -> Mask:
    """Which columns hold numbers unlike the levels of the others."""
    real = np.isfinite(numbers) & ~np.isin(numbers, cells.USUAL_MARKERS)
    count = real.sum(axis=0)
    least = np.where(real, numbers, np.inf).min(axis=0)
    most = np.where(real, numbers, -np.inf).max(axis=0)
    is_whole = (np.where(real, numbers, 0) % 1 == 0).all(axis=0)
    heard = count > 0
    odd = np.zeros(len(columns), dtype=bool)

    def add_if_rare(trait: np.ndarray, usual: np.ndarray) -> None:
        if (usual & heard).any() and (usual & heard).sum() >= (trait & heard).sum() / 4:
            odd[trait & heard] = True

    if kind in levels.LINEAR:
        add_if_rare(is_whole & (least >= 1) & (count > 3), ~is_whole)
        add_if_rare(np.minimum(abs(least), abs(most)) >= 1, (least >= 0) & (most < _TINY_GAIN))
        add_if_rare(least > 1e8, most < 1e4)
    elif kind == "loss-db":
        add_if_rare((most < 20) | (least > 500), (least >= 20) & (most <= 500))
    else:
        add_if_rare((least > 0) | (most < -500), (most < -20) & (least >= -500))
        add_if_rare((least > -10) & is_whole & (count > 3), most < -20)
    # A coordinate barely moves, and has decimals that no meter reports.
    spread = np.where(heard, most - least, np.inf)
    is_still = (count > 2) & (spread > 0) & (spread < 0.3) & ~is_whole & (abs(least) > 1)
    add_if_rare(is_still & (count >= 0.9 * len(numbers)), spread > 3)
    if columns[0] == 0 and counts_rows(numbers[:, 0]) and len(columns) > 1:
        odd[0] |= kind not in levels.LINEAR
    return odd


def doubt(
    table: Table, columns: list[int], numbers: Floats, is_odd: Mask, guess: str | None
) -> Question | None:
    """Why the columns that are not odd may be no stations. `guess` is their kind, if unknown."""
    rest = [*itertools.compress(columns, ~is_odd)]
    headed = [table.headings[column] for column in rest]
    stems = Counter(re.sub(r"\d|^\w$", "", table.keys[column]) for column in rest)
    is_family = len(rest) > 1 and max(stems.values()) >= _FAMILY * len(rest)
    # As `RSRP` or `N1_RSRP`: the level of whichever cell had that place in the row.
    others = {*range(len(table.names))} - {*rest}
    has_ids = any(table.headings[column].word in _CELL_IDS for column in others)
    ranks = [
        c
        for c, found in zip(rest, headed, strict=True)
        if found.role == "level"
        and (has_ids or found.vagueness == 0 or _RANKED.search(table.keys[c]))
    ]
    if table.export.name:
        reason = f"it looks like a log of {table.export.name}, but lacks the cells or their levels"
    elif len(rest) < 2 and (is_odd.any() or ranks):
        reason = "it has no two columns of levels, and nothing shows whose level a row holds"
    elif ranks:
        reason = f"nothing shows whose levels column {table.heading(ranks[0])} holds"
    elif not any(table.names) and (np.ptp(rest) >= len(rest) or is_odd.sum() > len(rest)):
        reason = "it has no header, and its levels lie among other numbers"
    elif guess is not None and not _are_levels(numbers[:, ~is_odd], guess, is_family, is_odd.any()):
        reason = "its numbers do not look like levels of one kind"
    else:
        return None
    return Question(
        f"{table.name} may not have a column for each station: {reason}. If it does, name them "
        "with --columns, and their kind with --values. If a row has a link, name the columns with "
        "--user-column, --station-column and --value-column. A list of positions goes with "
        "--stations and --path-loss.",
        *("columns", "values", "user_column", "station_column", "value_column"),
    )


def _are_levels(numbers: Floats, kind: str, is_family: bool, has_strangers: np.bool_) -> bool:
    """Whether numbers of no stated kind show it. Positive ones could be almost anything."""
    real = np.where(np.isin(numbers, cells.USUAL_MARKERS), np.nan, numbers)
    heard = [column for column in real.T if not np.isnan(column).all()]
    if kind == "rx-dbm":
        return sum(map(looks_like_dbm, heard)) >= 0.9 * len(heard)
    if kind == "gain" and heard and max(map(np.nanmedian, heard)) < _TINY_GAIN:
        return True
    is_alike = all(levels.fits(kind, column) for column in heard)
    return is_alike and (
        (is_family or not has_strangers) if kind == "loss-db" else is_family and not has_strangers
    )


def refuse_list_of_places(evidence: Evidence, options: Options) -> None:
    """A list of sites or of users has positions and no levels, whatever other numbers it holds."""
    table = evidence.table
    if any(getattr(options, name) is not None for name in _SHAPE_OPTIONS):
        return
    found = {heading.role for heading in table.headings}
    is_about_sites = found & {"station", *_OF_A_SITE} and "user" not in found
    positions = geography.position_columns(table, Options(), is_main=False, as_one=True)
    is_sites = is_about_sites and positions and not options.values
    if table.export.rows == "sites" or (is_sites and not _has_levels(evidence)):
        raise Question(
            f"{table.name} is a list of {counted(table.num_rows, 'site')}, with positions and no "
            "levels. Give a file of the users' positions and a model, as in: faircell assess "
            "users.csv --stations sites.csv --path-loss uma",
            *("stations", "path_loss"),
        )


def _has_levels(evidence: Evidence) -> bool:
    """By a numbered family of headings, a level's heading, or numbers that look like dBm."""
    table, headed = evidence.table, evidence.table.headings
    free = [found.key for found in headed if found.role not in _OF_A_SITE]
    stems = Counter(re.sub(r"\d", "", key) for key in free if key[-1:].isdigit())
    named = {headed[column].word for column in evidence.having("level") if evidence.fits(column)}
    named |= {found.word for found in headed} & {*words("received")}
    ids = [table.labels(column).names for column in evidence.having("station")]
    # A site has a gain too, but it is listed once.
    is_link = named - {"gain"} or (named and all(len(n) < table.num_rows for n in ids))
    others = (column for column, found in enumerate(headed) if found.role in ("", "station"))
    is_family = max(stems.values(), default=0) > 1
    return bool(is_family or is_link or any(evidence.of_values(c) == "level" for c in others))
