"""Check a Result: its allocation, the proof of its bound, and all that it says about them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, get_args

import numpy as np

from faircell.answer import StopReason
from faircell.certificate import (
    BeamCertificate,
    BeamRateCertificate,
    BoxCertificate,
    CaseCertificate,
    Certificate,
    PowerCertificate,
    PricedCertificate,
    TangentCertificate,
    TreeCertificate,
)
from faircell.errors import counted
from faircell.network import Network, checked_network
from faircell.proof import powers
from faircell.proof.beams import tree as beam_tree
from faircell.proof.beams.model import scale_beams, sinr_within_budgets
from faircell.proof.beams.sum_rate import check_sum_rate
from faircell.proof.boxes import check_boxes
from faircell.proof.cases import check_cases
from faircell.proof.links import check_tangent
from faircell.proof.model import (
    LARGEST,
    TOLERANCE,
    ScaledNetwork,
    agree,
    check_names,
    indices,
    numbers,
    require,
    scale_network,
)
from faircell.proof.priced import check_priced
from faircell.proof.tree import check_tree
from faircell.proof.verification import Verification
from faircell.result import RATE_UTILITIES, Bound, Problem, Result


class Utility(NamedTuple):
    """What a Result maximises, and the checker for each problem and kind of certificate."""

    words: str
    value: Callable[[np.ndarray, np.ndarray], float]  # from the SINRs and the weights
    proofs: dict[tuple[str, type], Callable[[Any, Any], None]]
    beam_proofs: Mapping[tuple[str, type], Callable[[Any, Any], None]] = {}


def _rates(sinr: np.ndarray) -> np.ndarray:
    return np.log1p(sinr) / math.log(2)


def _geometric_mean(values: np.ndarray, weights: np.ndarray) -> float:
    return math.exp(np.average(np.log(values), weights=weights)) if values.all() else 0.0


def _downlink_checkers(kind: type, check: Callable[..., None]) -> dict[tuple[str, type], Any]:
    problems = ("joint", "fixed-association")
    return {(name, kind): partial(check, is_fixed=name != "joint") for name in problems}


_PRICED = _downlink_checkers(PricedCertificate, check_priced)
_RATE_ROUNDING = 5e-7  # what somebody's powers in single precision can miss a rate by
UTILITIES = {
    "max-min": Utility(
        "the least SINR",
        lambda sinr, weights: (sinr / weights).min(),
        {
            ("joint", TreeCertificate): check_tree,
            ("joint", CaseCertificate): check_cases,
            ("joint", PowerCertificate): powers.check_downlink,
            ("uplink", PowerCertificate): powers.check_uplink,
            ("fixed-association", PowerCertificate): powers.check_association,
        },
        {
            ("joint", BeamCertificate): beam_tree.check_tree,
            ("fixed-association", BeamCertificate): beam_tree.check_tree,
            ("uplink", BeamCertificate): beam_tree.check_uplink,
        },
    ),
    "sum-rate": Utility(
        "the sum rate",
        lambda sinr, weights: weights @ _rates(sinr),
        _downlink_checkers(BoxCertificate, check_boxes) | _PRICED,
        {(name, BeamRateCertificate): check_sum_rate for name in ("joint", "fixed-association")},
    ),
    "energy-efficiency": Utility(
        "the sum rate over the power spent", lambda sinr, weights: weights @ _rates(sinr), _PRICED
    ),
    "proportional-fair": Utility(
        "the geometric mean of the rates",
        lambda sinr, weights: _geometric_mean(_rates(sinr), weights),
        _downlink_checkers(TangentCertificate, partial(check_tangent, of_rates=True)),
    ),
    "product-sinr": Utility(
        "the geometric mean of the SINRs",
        _geometric_mean,
        _downlink_checkers(TangentCertificate, partial(check_tangent, of_rates=False)),
    ),
}


def check_bound(network: Network, bound: Bound) -> Verification:
    """Check a bound without an allocation. It is always about the network's own problem."""
    checked_network(network)
    users, utility = np.arange(network.num_users), UTILITIES["max-min"]
    scaled = scale_network(network, users, network.budget, 1 / network.noise, network.weights)
    _check_proof(scaled, utility, "joint", bound.certificate, bound.value)
    return Verification("joint", None, bound.value, 0, _statement(network, utility, {}))


def check_result(network: Network, result: Result) -> Verification:
    """Check a result, for the problem that the network and some of the result's fields define."""
    honoured = ["channel", *["shared_budgets"] * (result.problem != "uplink")]
    honoured += ["min_rate", "weights"] * (result.utility in RATE_UTILITIES)
    _check_labels(checked_network(network, honoured), result)
    utility = UTILITIES[result.utility]
    served = numbers("The users served", result.served, (network.num_users,), 1) > 0
    require(served == result.served, "The users served are not a mask.")
    users = np.flatnonzero(served if served.any() else ~served)
    scaled, budget = _scaled_network(network, result, users)
    association = indices("The association", result.association, network.num_stations)
    require(association.shape == served.shape, "The association is for another number of users.")
    power = numbers("The powers", result.power, served.shape, np.finfo(float).max)
    require(power[~served] == 0, "A user who is not served has power.")
    association, power, sinr = association[users], power[users], np.zeros(len(served))
    if network.channel is not None:
        require(served, "With antennas, every user is served.")
        scaled.beams = scale_beams(network, result, scaled.weights)
    if served.any():
        _check_rules(network, scaled, users, association)
        sinr[users] = _sinr_within_budgets(network, scaled, result, association, power, budget)
    else:
        is_joint = result.problem == "joint" or network.min_rate is not None
        silent = is_joint and not np.any(np.asarray(result.station_power))
        require(silent, "A result that serves nobody must be for the joint problem, and silent.")
    objective = float(utility.value(sinr[users], scaled.weights))
    if network.min_rate is not None:
        scaled.min_rate = network.min_rate
        is_met = _rates(sinr) >= network.min_rate * (1 - _RATE_ROUNDING)
        require(is_met.all() or not served.any(), "A user gets less than its min_rate.")
    if result.utility == "energy-efficiency":
        require(network.circuit_power, "This network has no circuit_power.")
        each = 1.0 if network.amplifier_inefficiency is None else network.amplifier_inefficiency
        scaled.consumption = network.circuit_power or 0.0, each * network.budget
        objective /= scaled.consumption[0] + each * power.sum()
    stated = numbers("The SINRs", result.sinr, served.shape)
    require(agree(stated, sinr), "A stated SINR is not what the powers give in this network.")
    require(agree(result.objective, objective), "The stated objective is wrong.")
    bound, left_out = result.upper_bound, len(served) - len(users)
    require(bound >= objective * (1 - TOLERANCE), "The allocation beats the stated upper bound.")
    if result.certificate is not None:
        scaled.association, scaled.pooled = association, result.total_budget is not None
        _check_proof(scaled, utility, result.problem, result.certificate, bound)
    _check_status(result, objective, served)
    optional = ("target_sinr", "user_budget", "total_budget", "station_noise")
    taken = {name: getattr(result, name) for name in optional if getattr(result, name) is not None}
    taken |= {"association": association} if result.problem == "fixed-association" else {}
    taken |= {"served": served} if left_out else {}
    return Verification(
        result.problem,
        objective if served.any() else None,
        None if result.certificate is None else bound,
        left_out,
        _statement(network, utility, taken),
        tuple(taken),
    )


def _check_labels(network: Network, result: Result) -> None:
    require(result.problem in get_args(Problem), "The problem is of no known kind.")
    require(result.stop_reason in get_args(StopReason), "The stop_reason is of no known kind.")
    require(result.utility in UTILITIES, "The utility is of no known kind.")
    is_whole = np.all(result.served) or (network.min_rate is not None and not np.any(result.served))
    is_plain = result.target_sinr is None and result.problem != "uplink" and is_whole
    require(is_plain or result.utility == "max-min", "This utility is for all downlink users.")
    budgets = sum(budget is not None for budget in (result.user_budget, result.total_budget))
    found = budgets, result.station_noise is not None, result.station_power is None
    fits = all(count == (result.problem == "uplink") for count in found)
    require(fits, f'The budgets, noise and powers do not fit the problem "{result.problem}".')
    has_beams = result.beam is not None
    require(has_beams == (network.channel is not None), "Beams and antennas go together.")
    check_names(network, result, "result")


def _scaled_network(
    network: Network, result: Result, users: np.ndarray
) -> tuple[ScaledNetwork, np.ndarray]:
    """The scaled gains of the users served, and the budget of each sender."""
    stations, everyone = (network.num_stations,), (network.num_users,)
    weights, budget = network.weights, network.budget
    if result.target_sinr is not None:
        weights = numbers("The targets", result.target_sinr, everyone)
    if result.problem != "uplink":
        return scale_network(network, users, budget, 1 / network.noise, weights), budget
    noise = numbers("The stations' noise", result.station_noise, stations, math.inf)
    pooled = result.total_budget is not None
    given = np.full(everyone, result.total_budget) if pooled else result.user_budget
    budget = numbers("The users' budgets", given, everyone, math.inf)
    require(noise > 0, "A station's noise is 0.")
    return scale_network(network, users, 1 / noise, budget, weights), budget[users]


def _check_rules(
    network: Network, scaled: ScaledNetwork, users: np.ndarray, association: np.ndarray
) -> None:
    if network.allowed is not None:
        require(network.allowed[association, users], "The association uses a forbidden link.")
    load = np.bincount(association, minlength=scaled.num_stations)
    require(load <= scaled.max_users, "A station serves more than its max_users.")


def _shared_load(network: Any, limit: Any, association: np.ndarray, power: np.ndarray) -> Fraction:
    """sum_k shared_budgets[limit, association[k]] * power[k], in exact arithmetic."""
    terms = zip(network.shared_budgets[limit, association].tolist(), power.tolist(), strict=True)
    return sum((Fraction(share) * Fraction(sent) for share, sent in terms), Fraction())


def _sinr_within_budgets(
    network: Network,
    scaled: ScaledNetwork,
    result: Result,
    association: np.ndarray,
    power: np.ndarray,
    budget: np.ndarray,
) -> np.ndarray:
    """Require that the powers keep every budget, and return the SINRs that they give."""
    if result.problem == "uplink":
        pooled = result.total_budget is not None
        within = math.fsum([*power, -budget[0]]) <= 0 if pooled else power <= budget
        require(within, "The users send more than their budget.")
    if scaled.beams is not None:
        return sinr_within_budgets(network, scaled.beams, result)
    if result.problem == "uplink":
        sinr = powers.uplink_sinr(scaled, np.ones(scaled.num_stations), power / budget)
        return np.bincount(
            scaled.user, sinr * (scaled.station == association[scaled.user]), len(power)
        )
    spent = np.bincount(association, power, scaled.num_stations)
    for station in np.flatnonzero(spent > budget * (1 - scaled.error)):  # these are summed exactly
        excess = math.fsum([*power[association == station], -budget[station]])
        require(excess <= 0, f"Station {station} sends more than its budget.")
    for limit in np.flatnonzero(~(scaled.shared @ (spent / budget) <= 1 - scaled.error)):
        require(
            _shared_load(network, limit, association, power) <= 1,
            f"The powers break shared budget {limit}.",
        )
    stated = numbers("The stations' powers", result.station_power, spent.shape, math.inf)
    require(agree(stated, spent), "A station's power is not the sum of its users'.")
    return powers.downlink_sinr(scaled, association, power / budget[association])


def _check_proof(
    scaled: ScaledNetwork, utility: Utility, problem: str, certificate: Certificate, claimed: float
) -> None:
    kind = problem, type(certificate)
    proofs = utility.proofs if scaled.beams is None else utility.beam_proofs
    require(kind in proofs, f"A {kind[1].__name__} is no proof for the {problem} problem.")
    in_range = certificate.bound == 0 or 1 / LARGEST < certificate.bound < LARGEST
    require(in_range, "The proof's bound is negative, NaN or too extreme.")
    require(claimed >= certificate.bound, "The stated upper bound is below the one in the proof.")
    proofs[kind](scaled.beams or scaled, certificate)


def _check_status(result: Result, objective: float, served: np.ndarray) -> None:
    """Require that the status and the missing dB follow from the objective and the bound."""
    bound, status, stats = result.upper_bound, result.status, dict(result.stats)
    gap_limit = numbers("The gap_limit", stats.get("gap_limit", 1e-4), ())
    reach = {}  # the objective that each end of the missing dB stands for
    if not served.any():
        holds = {"infeasible": bound == 0, "unknown": bound > 0}
    elif result.target_sinr is None:
        within = 0 < bound <= objective * (1 + gap_limit) * (1 + TOLERANCE)
        holds = {"optimal": within, "feasible": bound > 0}
    else:
        holds = {
            "feasible": objective >= 1 - TOLERANCE,
            "infeasible": 0 < bound < 1 and bool(served.all()),  # others might have been left out
            "unknown": result.objective < 1 and bound > 0,
        }
        if status != "feasible":
            reach = {"at_least": bound if status == "infeasible" else 1.0, "at_most": objective}
    require(holds.get(status), f'The status "{status}" does not follow from the numbers.')
    for end in ("at_least", "at_most"):
        if (name := f"missing_db_{end}") in stats:
            stated = 10 ** (-max(float(stats[name]), -600) / 10)  # capped, so as not to overflow
            require(agree(stated, reach.get(end, math.nan)), f"The stated {name} is wrong.")


def _statement(network: Network, utility: Utility, taken: dict[str, np.ndarray]) -> str:
    """The problem in words, from the fields of the result that define it."""

    def span(name: str) -> str:
        ends = (f"{end(taken[name]):.6g}" for end in (np.min, np.max))
        return " to ".join(dict.fromkeys(ends))

    goal = utility.words if network.weights is None else f"{utility.words} with the weights"
    goal += " and the minimum rates" * (network.min_rate is not None)
    if "target_sinr" in taken:
        targets = f"the result's own targets ({span('target_sinr')}, linear)"
        goal = f"{utility.words} with {targets} in place of the weights"
    link, users = "in the downlink, within the network's budgets", "all users"
    if given := [f"{name} {span(name)}" for name in taken if name.endswith(("budget", "noise"))]:
        link = f"in the uplink, with {' and '.join(given)}"
    if "served" in taken:
        users = f"the {counted(taken['served'].sum(), 'user')} served of {network.num_users}"
    association = "this association only" if "association" in taken else "any association"
    return f"{goal}, {link}, with {association}, for {users}"
