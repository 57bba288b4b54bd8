"""The methods for a network with antennas. User k has one station a[k] and a beam w[k]:

    maximise    min over k of SINR[k] / weight[k]
    where       SINR[k] = got[k, k] / (noise[k] + sum over i != k of got[i, k])
    and         got[i, k] = |channel[a[i], k] . w[i]|^2
    subject to  each station's budget, and its antenna budgets

For one association this is convex, and prices on the users and the budgets solve it exactly
(`relaxation`). The same prices bound any set of associations, so branch and bound proves the
optimum (`tree`). The other utility is the sum rate (`sum_rate`).
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircell import validation
from faircell.beams import baselines, sum_rate, uplink, wmmse
from faircell.beams.form import BeamForm, Beams, Relaxed, balanced
from faircell.beams.parameters import EFFORT
from faircell.beams.relaxation import BALANCE, Ending
from faircell.beams.tree import BeamSearch, BeamTrees
from faircell.certificate import Certificate
from faircell.core import given
from faircell.core.branch_and_bound import LOWEST
from faircell.core.results import Settings
from faircell.core.search import Goal, checked_goal
from faircell.errors import InputError
from faircell.network import Network, station_label
from faircell.result import Result
from faircell.validation import Integers


def optimal(
    network: Network,
    settings: Settings,
    *,
    start: Result | ArrayLike | None = None,
    node_limit: int | None = None,
    memory_limit_mb: float = 512.0,
    decide: float | None = None,
) -> Result:
    """The outline: the optimum, with a proof."""
    form = _form(network, settings)
    goal = checked_goal(settings.gap, node_limit, memory_limit_mb, decide)
    if settings.utility == "sum-rate":
        if decide is not None:
            raise InputError("decide is for max-min. Leave it out.")
        return sum_rate.maximise(form, settings, goal, _starts(form, start))
    # 1. The relaxation gives a bound, and rounding it gives an association.
    search = _begin(form, settings, goal, start)
    trees = BeamTrees(search)
    with search.limits.interruptible():
        # 2. One tree just above the incumbent settles most networks, and finds the optimum too.
        search.run(trees.prove(LOWEST, EFFORT.first_try))
        # 3. Otherwise a falling target lowers the bound, so that a time limit finds a whole proof.
        search.run(trees.close_gap())
    return search.result()


def local_search(
    network: Network,
    settings: Settings,
    *,
    start: Result | ArrayLike | None = None,
    moves: int | None = None,
) -> Result:
    """`search`: the start of the same tree, for so many associations; or WMMSE from many starts."""
    form = _form(network, settings)
    goal = checked_goal(settings.gap, moves=EFFORT.moves if moves is None else moves)
    if settings.utility == "sum-rate":
        return sum_rate.maximise(
            form, settings, replace(goal, nodes=0), _starts(form, start), False
        )
    search = _begin(form, settings, goal, start)
    with search.limits.interruptible():
        search.run(BeamTrees(search).prove(LOWEST))
    return search.result()


def _begin(form: BeamForm, settings: Settings, goal: Goal, start: Any) -> BeamSearch:
    search = BeamSearch(form, settings, goal, form.alone())
    starts = _starts(form, start)
    if form.allowed.sum() > len(form.weights):
        root = Relaxed(
            form, form.allowed, BALANCE, Ending(EFFORT.root_tolerance, 0.0), settings.limits
        )
        search.incumbent.tighten(root.certificate)
        starts.insert(0, np.where(form.allowed, root.by_link(root.state.signal), -1).argmax(axis=0))
    for association in starts:
        search.offer(association)
    search.log("rounded the relaxation")
    return search


def _starts(form: BeamForm, start: Result | ArrayLike | None) -> list[Integers]:
    """The strongest stations, after any that are given. Those stand in for a link that is gone."""
    starts = [form.strongest()]
    if start is not None:
        given = start.association if isinstance(start, Result) else start
        given = validation.station_indices("start", given, *form.snr.shape)
        starts.insert(0, np.where(form.allowed[given, np.arange(len(given))], given, starts[0]))
    return starts


def power_control(network: Network, settings: Settings, *, association: ArrayLike) -> Result:
    """The best beams for this association."""
    if settings.method != "newton":
        raise InputError(f'"{settings.method}" is not for antennas. Leave out the method.')
    form, stations = _form(network, settings), given.checked_association(network, association)
    if (is_lost := form.only(stations) & ~form.allowed).any():
        link = given.link_text(network, stations, int(is_lost.any(axis=0).argmax()))
        raise InputError(
            f"association {link}, but that channel is 0. Choose a station that it hears."
        )
    form.allowed = form.only(stations)
    goal = checked_goal(settings.gap)
    if settings.utility == "sum-rate":
        found = sum_rate.maximise(form, settings, goal, [stations])
        return replace(found, problem="fixed-association")
    best = balanced(form, form.allowed, settings)
    proof, stats = best.certificate or form.alone(), {"iterations": best.iterations}
    return form.result(settings, stations, best.beam, proof, stats, problem="fixed-association")


def evaluate(network: Network, settings: Settings, *, association: ArrayLike, power: Any) -> Result:
    """Score somebody's beams against a quick bound."""
    form, stations = _form(network, settings), given.checked_association(network, association)
    beam = validation.complex_array("beam", power)
    if beam.shape != form.channel.shape[1:] or not np.isfinite(beam).all():
        raise InputError(
            f"With antennas, give finite beams [user, antenna] of shape {form.channel.shape[1:]}, "
            f"as evaluate(network, association, beam=...). These have shape {beam.shape}."
        )
    beam /= np.sqrt(network.budget)[stations, None]
    loads = form.loads(stations, beam)
    for station, limit in np.argwhere(loads > 1 + given.BUDGET_ROUNDING)[:1]:
        which = f"antenna budget {limit - 1}" if limit else "its budget"
        raise InputError(
            f"Station {station_label(network, station)} uses {loads[station, limit]:.9g} times "
            f"{which}. Scale its beams down."
        )
    return _scored(form, settings, stations, beam)


def max_snr(network: Network, settings: Settings, *, iteration: str = "fast") -> Result:
    """The strongest station, with the best beams."""
    form = _form(network, settings, iteration)
    return _with_best_beams(form, settings, form.strongest())


def two_stage(network: Network, settings: Settings, *, iteration: str = "fast") -> Result:
    """The best association if the stations pooled their budgets, and then the best beams."""
    form = _form(network, settings, iteration)
    pooled = uplink.balance(form, network.budget / network.budget.sum(), True, settings)
    return _with_best_beams(form, settings, pooled.association)


def two_stage_balanced(network: Network, settings: Settings, *, iteration: str = "fast") -> Result:
    """The same with every budget scaled to 1 first, which suits unequal stations better."""
    form = _form(network, settings, iteration)
    pooled = uplink.balance(
        form, np.full(network.num_stations, 1 / network.num_stations), True, settings
    )
    return _with_best_beams(form, settings, pooled.association)


def mrt(network: Network, settings: Settings, *, iteration: str = "fast") -> Result:
    """The strongest station, maximum-ratio beams, and the best powers."""
    form = _form(network, settings, iteration)
    return _scored(form, settings, *baselines.with_best_powers(form, settings, math.inf))


def rzf(network: Network, settings: Settings, *, iteration: str = "fast") -> Result:
    """The strongest station, regularised zero forcing, and the best powers."""
    form = _form(network, settings, iteration)
    return _scored(form, settings, *baselines.with_best_powers(form, settings, 1.0))


def by_wmmse(
    network: Network, settings: Settings, *, steps: int | None = None, start: Any = None
) -> Result:
    """WMMSE from a result's stations and beams, or else from the strongest and maximum ratio."""
    form = _form(network, settings)
    stations = form.strongest()[None]
    beam = wmmse.matched(form, stations)
    if start is not None:
        if np.shape(getattr(start, "beam", ())) != beam.shape[1:]:
            raise InputError("With antennas, start must be a result for a network of this shape.")
        stations = given.checked_association(network, start.association)[None]
        beam = start.beam / np.sqrt(network.budget)[stations, None]
    steps = None if steps is None else validation.whole_number("steps", steps)
    found = wmmse.iterate(form, stations, beam, settings.limits, steps)
    return _scored(form, settings, stations[0], found.beam[0], {"iterations": found.steps})


def _form(network: Network, settings: Settings, iteration: str = "fast") -> BeamForm:
    uplink.refuse_iteration(iteration)
    if settings.utility not in ("max-min", "sum-rate"):
        raise InputError(
            f"With antennas, the utility is max-min or sum-rate, not {settings.utility}."
        )
    return BeamForm(network)


def _with_best_beams(form: BeamForm, settings: Settings, association: Integers) -> Result:
    if settings.utility == "sum-rate":
        found = wmmse.iterate(
            form, association[None], wmmse.matched(form, association[None]), settings.limits
        )
        return _scored(form, settings, association, found.beam[0], {"iterations": found.steps})
    best = balanced(form, form.only(association), settings)
    return _scored(form, settings, association, best.beam, {"iterations": best.iterations})


def _scored(
    form: BeamForm, settings: Settings, association: Integers, beam: Beams, stats: Any = None
) -> Result:
    """With a bound on all associations that is quick to find."""
    proof: Certificate = form.alone()
    if settings.utility == "sum-rate":
        proof = sum_rate.capacities(form)
    elif form.work(int(form.allowed.sum())) <= EFFORT.each_call:
        root = Relaxed(
            form, form.allowed, BALANCE, Ending(EFFORT.root_tolerance, 0.0), settings.limits
        )
        proof = min(proof, root.certificate or proof, key=lambda each: each.bound)
    return form.result(settings, association, beam, proof, stats or {})
