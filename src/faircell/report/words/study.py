"""A study in words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from faircell.errors import counted, name_some
from faircell.network import Network
from faircell.report.parts import SINR_TERM, Column, Summary, Table, number
from faircell.report.words import plain
from faircell.result import OBJECTIVE_NAMES

if TYPE_CHECKING:
    import pandas as pd

    from faircell.studies.results import Study


def of_study(study: Study, network: Network | None) -> Summary:
    """The leading method's median, and each method at each point of the grid."""
    rows, grid = study.summary(), study.grid
    networks = int(rows.groupby("method")["draws"].sum().max()) if len(rows) else 0
    # A bound is no allocation, and has no share of draws that it proved.
    solved = rows.dropna(subset=["median", "share_proved"])
    summary = Summary(_headline(study, solved, networks))
    summary.settings = study.settings | {"notes": None}
    summary.title = f"{counted(networks, 'network')}, {counted(len(study.methods), 'method')}"
    summary.findings = rows
    summary.tables["Summary"] = _table(study, rows)
    summary.terms = [SINR_TERM, *plain.method_terms(study.methods)]
    if not study.complete:
        summary.notes.append("This study is unfinished. Run it again to resume it.")
    summary.figures = [
        (
            "Networks",
            f"{networks:,}",
            f"over {counted(math.prod(map(len, grid.values())), 'setting')}",
        ),
        ("Methods", str(len(study.methods)), ", ".join(study.methods)),
        (
            "Failed solves",
            f"{int(rows['failed'].sum()):,}",
            "left out of the percentiles and means",
        ),
    ]
    if len(optimal := rows[rows["method"] == "optimal"]):
        proved = np.average(optimal["share_proved"], weights=optimal["draws"])
        summary.figures.append(("Proved optimal", number(_short_of_all(proved), ".1%"), ""))
    return summary


def objective_name(study: Study) -> str:
    """What the study's methods are scored by."""
    worst = "worst rate" if study.objective_is_rate else "worst SINR"
    return OBJECTIVE_NAMES.get(study.settings.get("utility", ""), worst)


def _table(study: Study, rows: pd.DataFrame) -> Table:
    """`Study.summary()`, for reading."""
    forms = [_four_figures(mean) for mean in rows["mean"]]
    margins = rows["mean_high"] - rows["mean"]
    is_rate, titles = study.objective_is_rate, {"p5": "5%", "median": "Median", "p95": "95%"}
    percentiles = [
        Column(title, list(map(number, rows[name], forms)), numeric=True)
        if is_rate
        else Column.numbers(f"{title} (dB)", rows[f"{name}_db"])
        for name, title in titles.items()
    ]
    mean = f"Mean {objective_name(study)} (bit/s/Hz)" if is_rate else "Mean (linear)"
    columns = [
        *(Column.of(name, rows[name]) for name in study.grid),
        Column.of("Method", rows["method"]),
        Column.numbers("Draws", rows["draws"] - rows["failed"], ".0f"),
        *percentiles,
        Column(mean, list(map(number, rows["mean"], forms)), numeric=True),
        Column("± (at 95%)", list(map(number, margins, forms)), numeric=True),
        Column.numbers("Of best", map(_short_of_all, rows["share_of_best"]), ".1%"),
        Column.numbers("Of bound", map(_short_of_all, rows["share_of_bound"]), ".1%"),
        Column.numbers("Proved", map(_short_of_all, rows["share_proved"]), ".1%"),
    ]
    return Table("rows", columns)


def _headline(study: Study, solved: pd.DataFrame, networks: int) -> str:
    if not len(solved):
        return "No method has given an allocation in this study."
    is_rate, name = study.objective_is_rate, objective_name(study)
    medians = solved.assign(_all=0).pivot(
        index=["_all", *study.grid], columns="method", values="median" if is_rate else "median_db"
    )
    # Settings that a method failed on would flatter or slight its mean, so compare by rank.
    rounded = medians.round(5 if is_rate else 3)
    ranks = rounded.rank(axis=1, ascending=False, na_option="bottom").mean()
    best = min(ranks.index, key=lambda method: (ranks[method], method != "optimal"))
    what = "the worst user a median SINR" if name == "worst SINR" else f"a median {name}"
    text = f"Over {counted(networks, 'network')}, “{best}” gives {what} of "
    text += _span(medians[best], is_rate) + ", depending on the setting" * (len(medians) > 1)
    tied = [method for method in rounded if rounded[method].equals(rounded[best])]
    rival = "max-snr" if "max-snr" in medians and "max-snr" not in tied else ranks.idxmax()
    lead = (medians[best] - medians[rival]).dropna()
    if rival not in tied and len(lead):
        text += f"; that is {_span(lead, is_rate)} more than “{rival}”"
    others = [f"“{method}”" for method in tied if method != best]
    return f"{text}. It is tied with {name_some(others, len(others))}." if others else f"{text}."


def _span(values: pd.Series, is_rate: bool) -> str:
    ends = (number(end, ".3g") if is_rate else number(end) for end in (values.min(), values.max()))
    return f"{' to '.join(dict.fromkeys(ends))}\N{NO-BREAK SPACE}{'bit/s/Hz' if is_rate else 'dB'}"


def _four_figures(value: float) -> str:
    """The format that shows four figures of this value, and its margin to the same place."""
    if not 1e-6 < value < 1e9:
        return ".3g"
    return f".{max(0, 3 - math.floor(math.log10(value)))}f"


def _short_of_all(share: Any) -> float:
    """Only all of it may read 100%."""
    return 0.999 if 0.999 < share < 1 - 1e-9 else share
