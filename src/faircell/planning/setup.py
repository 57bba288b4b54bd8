"""An evaluator for some of a network's points, at today's settings."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from faircell import channels
from faircell.core.rows import rows_of
from faircell.network import station_activity, station_bands
from faircell.planning import moves
from faircell.planning.busy_hour import BusyHour
from faircell.planning.choices import Choices
from faircell.planning.evaluator import STRAYS, TOTALS, Evaluator, Link, PlanState
from faircell.planning.parameters import COUNTING
from faircell.planning.reception import LinkGains
from faircell.planning.settings import ours
from faircell.planning.wifi import model as wifi
from faircell.planning.wifi.counting import neighbours_of
from faircell.planning.wifi.hearing import Hearing
from faircell.units import from_db
from faircell.validation import Integers


def evaluator_of(
    model: BusyHour, choices: Choices, fitted: NDArray[np.bool_]
) -> tuple[Evaluator, Any]:
    """The evaluator and its gains, for the fitted points that are served."""
    network, today, weight = model.network, model.today, model.weight[fitted]
    serving, served, count = today.reception.serving[fitted], today.served[fitted], len(today.load)
    load = np.bincount(serving, weight * served, count)
    rate = today.efficiency[fitted] / np.where(served, load[serving], 1)
    unserved = model.unserved_rate(rate, weight)
    if choices.fits_worst:
        unserved = model.unserved_share * rate.min(
            initial=unserved / model.unserved_share, where=rate > 0
        )
    points = np.flatnonzero(fitted & today.served)
    (start, column, gain), usable = model.links
    # The sign carries whether a link is usable through the two changes of layout.
    by_station = csr_array((np.where(usable, gain, -gain), column, start), network.gain.shape)
    by_station = by_station[:, points]
    by_station.eliminate_zeros()
    links = [
        LinkGains(rows_of(abs(each)), each.data > 0) for each in (by_station, by_station.tocsc())
    ]
    overlap = channels.overlap(choices.channels)
    evaluator = Evaluator(
        by_station=links[0],
        by_point=links[1],
        noise=network.noise[points],
        covered_from=model.covered_from[points],
        weight=model.weight[points] / weight.sum(),
        budget=network.budget.copy(),
        ours=ours(network),
        today=choices.today,
        overlap=overlap,
        is_partial=(overlap > 0)
        & (np.maximum(overlap, overlap.T) < 1)
        & (choices.channels[:, 0] == 2.4),
        is_stray=np.outer(choices.free, ~choices.is_listed),
        power_steps=from_db(choices.powers_db),
        power_steps_db=choices.powers_db,
        offset_steps=from_db(choices.offsets_db),
        **(_wifi_terms if isinstance(model, wifi.WifiHour) else _cellular_terms)(model, choices),
        unserved_value=math.log(unserved * weight.sum()),
        fits_worst=choices.fits_worst,
        accepted=_unserved_state(choices.today, len(points)),
        scratch=_unserved_state(choices.today, len(points)),
        changed_points=np.zeros(len(points), np.int64),
        is_changed=np.zeros(len(points), bool),
        touched=np.zeros(count + 1, np.int64),
        is_touched=np.zeros(count + 1, bool),
        hidden=np.ones((count + 1, 2)),
        counters=np.zeros(3, np.int64),
    )
    moves.start(evaluator)
    for state in (evaluator.accepted, evaluator.scratch):
        state.load[-1], state.totals[STRAYS] = 0.0, choices.must_move.sum()
    return evaluator, abs(by_station)


def _cellular_terms(model: Any, choices: Choices) -> dict[str, Any]:
    ones, nobody = (
        np.ones(len(choices.channels)),
        Hearing(np.zeros((0, 2), np.int64), np.zeros((0, 2)), 0.0),
    )
    return {
        "activity": station_activity(model.network),
        "link": Link(1.0, model.cap, 0.0, 0.0, 0.0, ones, ones),
        "neighbours": neighbours_of(nobody, np.zeros(0, bool), len(choices.today)),
        "own_load": 0.0,
        "least_load": 1 / (model.active or 1e300),
    }


def _wifi_terms(model: Any, choices: Choices) -> dict[str, Any]:
    network, hearing, widths = (
        model.network,
        model.hearing,
        choices.channels[:, 2] / channels.WIDTHS_MHZ[0],
    )
    is_idle = ours(network) & (model.today.load == 0)
    may_contend = (
        hearing.margins(np.full(len(is_idle), choices.powers_db.max())) > -4 * hearing.error_db - 1
    )
    may_overlap = station_bands(network)[hearing.pair[:, 0]] == 2.4
    least = COUNTING.least_efficiency * model.streams
    scale = model.streams * widths
    return {
        "activity": np.where(is_idle, COUNTING.idle_activity, station_activity(network)),
        "link": Link(
            wifi.SLOPE, model.cap, wifi.LEAST_SINR, model.least_signal, least, scale, widths
        ),
        "neighbours": neighbours_of(hearing, may_contend | may_overlap, len(is_idle)),
        "own_load": 1 / (model.active or math.inf),
        "least_load": 1e-300,
    }


def _unserved_state(today: Integers, num_points: int) -> PlanState:
    count = len(today)
    return PlanState(
        setting=today.copy(),
        serving=np.full(num_points, count),
        covering=np.zeros(num_points, np.int64),
        load=np.zeros(count + 1),
        crowd=np.ones(count + 1),
        totals=np.zeros(len(TOTALS)),
        **{name: np.zeros(count) for name in ("power", "sent", "biased_power")},
        **{name: np.full(count + 1, np.inf) for name in ("worst", "weakest")},
        **{
            name: np.zeros(num_points)
            for name in ("signal", "biased_signal", "disturbance", "value", "slope")
        },
    )
