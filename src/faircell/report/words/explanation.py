"""What sets an answer, and what would help, in words."""

from __future__ import annotations

import numpy as np

from faircell.answer import Fact, labels
from faircell.network import Network
from faircell.questions.explain import Explanation
from faircell.report.parts import Column, Summary, Table, decibels, listed, number
from faircell.result import Result


def of_explanation(
    why: Explanation, network: Network | None, result: Result | None = None, top: int = 5
) -> Summary:
    """The bottleneck and the fragility; with the result, also the `top` stations and users."""
    summary = Summary(f"The answer is limited by {why.limited_by}.", facts=bottleneck(why))
    full = listed("station", labels(why.station_names, why.stations_at_budget))
    summary.facts.append(("At budget", f"{full}; 1 dB more at any other station gains nothing"))
    if len(why.frozen_db):
        cost = (
            f"errors of {why.error_db:g} dB in the gains cost {why.frozen_loss_db:.2f} dB with "
            f"powers frozen, and {why.retuned_loss_db:.2f} dB with powers re-tuned "
            f"(medians of {len(why.frozen_db)} draws)"
        )
        summary.facts.append(("Fragility", cost))
    summary.notes = [*why.notes, "The association is held throughout."]
    if result is None:
        summary.figures = [("Objective", f"{number(why.objective_db)} dB", "with the best powers")]
    else:
        summary.figures = [("Worst SINR", decibels(result.min_sinr), f"by {result.method}")]
        summary.tables["The stations that matter most"] = _stations(why, result, top)
        summary.tables["The users who matter most"] = _users(why, result, top)
    return summary


def bottleneck(why: Explanation) -> list[Fact]:
    """Who sets the answer, and what more budget, better powers or one user fewer would gain."""
    stations = listed("station", labels(why.station_names, why.bottleneck_stations))
    users = listed("user", labels(why.user_names, why.bottleneck_users))
    everywhere = f"1 dB more budget at every station gains {why.all_budgets_gain_db:.2f} dB"
    facts = [
        ("Limited by", f"{why.limited_by}: {everywhere}"),
        ("Bottleneck", f"90% lies with the users of {stations}; half with {users}"),
    ]
    if (most_db := why.leaving_gain_db.max()) > 0:
        leaver = listed("user", labels(why.user_names, [why.leaving_gain_db.argmax()]))
        facts.append(("One user fewer", f"without {leaver}, the rest would gain {most_db:.2f} dB"))
    if why.retuning_gain_db >= 0.005:
        spare = f"would add {why.retuning_gain_db:.2f} dB, and the gains below count from there"
        facts.insert(0, ("The best powers", spare))
    return facts


def _stations(why: Explanation, result: Result, top: int) -> Table:
    count = len(why.budget_gain_db)
    share = np.bincount(result.association, why.user_share, count)
    users = np.bincount(result.association[result.served], minlength=count)
    largest = np.argsort(-share, kind="stable")[: min(top, np.count_nonzero(users))]
    shown = list(dict.fromkeys([*largest, *why.stations_at_budget[:top]]))
    columns = [
        Column.names("Station", shown, why.station_names),
        Column.numbers("Users", users[shown], ".0f"),
        Column.numbers("Share of bottleneck", share[shown], ".1%"),
        Column.numbers("Gain from 1 dB more (dB)", why.budget_gain_db[shown], ".3f"),
    ]
    return Table("stations", columns)


def _users(why: Explanation, result: Result, top: int) -> Table:
    order = np.lexsort((-why.user_share, -why.leaving_gain_db))
    shown = order[result.served[order]][:top]
    gains = [
        f"{'' if why.leaving_is_exact[user] else 'about '}{why.leaving_gain_db[user]:.3f}"
        for user in shown
    ]
    columns = [
        Column.names("User", shown, why.user_names),
        Column.names("Station", result.association[shown], why.station_names),
        Column.numbers("Share of bottleneck", why.user_share[shown], ".1%"),
        Column("Gain if it leaves (dB)", gains, numeric=True),
    ]
    return Table("users", columns)
