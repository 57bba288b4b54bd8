"""`explain`: why the worst user does no better, what would help, and how fragile the answer is.

The association is held throughout.

1. Find its best powers, and linearise the objective there (`sensitivity`). This gives each user's
   share of the bottleneck, and estimates the gain from more budget or from a user's leaving.
2. While there is time, replace those estimates by power control on the changed network.
3. In turn with that, draw errors in the gains, and score the powers as they are and re-tuned
   (`fragility`).

`_Analysis` does step 1 when it is made, and the others in `refine`.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from faircell import validation
from faircell.answer import Answer, stop_notes
from faircell.core.given import checked_association
from faircell.core.normal_form import NormalForm, normal_form, scaled_form
from faircell.core.power_control import Balance, balance_downlink
from faircell.core.sinr import downlink_sinr
from faircell.errors import InputError
from faircell.network import Network, checked_network
from faircell.questions.fragility import objectives_under_error
from faircell.questions.sensitivity import Sensitivity, without
from faircell.result import AT_BUDGET, Result
from faircell.runtime.calls import public_call
from faircell.runtime.limits import Ending, Limits
from faircell.solving import refuse_other_utility
from faircell.units import from_db, to_db
from faircell.validation import Floats, Integers

# The users whose leaving is solved exactly, times the network's links, stay below this, which takes
# a few seconds. The users who matter most are solved in any network.
LEAVING_WORK, _LEAST_LEAVING = 5e7, 20
_DB_EACH_NEPER = 10 / np.log(10)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation(Answer):
    """What limits an allocation. The association is held throughout.

    Gains are in dB of the objective, which is the worst SINR when there are no weights.

    Attributes:
        objective_db: The objective with the best powers for this association. Gains count from it.
        retuning_gain_db: How far the result's own powers are below that; 0 after power control.
        bottleneck_stations: The fewest stations whose users make up 90% of `user_share`, the
            largest share first.
        bottleneck_users: The fewest users who make up half of `user_share`, the largest first.
        stations_at_budget: The stations that spend their whole budget.
        user_share: Each user's share of the bottleneck, summing to 1. Asking 0.01 dB less for one
            user gains all the others that share of 0.01 dB.
        limited_by: `noise` if 1 dB more budget everywhere gains at least 0.5 dB, and otherwise
            `interference`.
        all_budgets_gain_db: The gain from 1 dB more budget at every station together.
        budget_gain_db: For each station, the gain from 1 dB more budget there alone.
        leaving_gain_db: For each user, what the others gain if it leaves.
        leaving_is_exact: Which of those were solved anew. In a large network, the users who matter
            least get a first-order estimate.
        error_db: The standard deviation of the error drawn for each gain.
        frozen_db: For each draw of the errors, the objective with the result's powers.
        retuned_db: For the same draws, the objective after power control.
        station_names: The network's station names, if it has any.
        user_names: The network's user names, if it has any.
        stop_reason: `finished`, `time_limit` or `interrupted`.
        notes: Sentences about this explanation that its reader should see.
    """

    objective_db: float
    retuning_gain_db: float
    bottleneck_stations: Integers
    bottleneck_users: Integers
    stations_at_budget: Integers
    user_share: Floats
    limited_by: Literal["noise", "interference"]
    all_budgets_gain_db: float
    budget_gain_db: Floats
    leaving_gain_db: Floats
    leaving_is_exact: NDArray[np.bool_]
    error_db: float
    frozen_db: Floats
    retuned_db: Floats
    station_names: tuple[str, ...] | None
    user_names: tuple[str, ...] | None
    stop_reason: Ending = "finished"
    notes: tuple[str, ...] = ()

    @property
    def frozen_loss_db(self) -> float:
        """What the errors cost the result's own powers, in the median draw."""
        return self.objective_db - self.retuning_gain_db - _median(self.frozen_db)

    @property
    def retuned_loss_db(self) -> float:
        """What the errors cost when power control follows them, in the median draw."""
        return self.objective_db - _median(self.retuned_db)

    def _columns(self) -> dict[str, Any]:
        names = ("user_share", "leaving_gain_db", "leaving_is_exact")
        users = self.user_names or np.arange(len(self.user_share))
        return {"user": users} | {name: getattr(self, name) for name in names}


@public_call
def explain(
    network: Network,
    result: Result,
    *,
    error_db: float = 2.0,
    draws: int = 100,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
) -> Explanation:
    """Find what limits a downlink result, what would help, and how fragile it is.

    Args:
        network: The network that was solved.
        result: Its result. Users who are not served play no part, and targets act as weights.
        error_db: Each gain is given an independent normal error of this standard deviation.
        draws: How many sets of errors to draw.
        seed: The seed of those errors.
        time_limit: In seconds. It leaves fewer draws, and more gains that are estimates.
        progress: Draw a live line on standard error.

    Raises:
        Interrupted: On Ctrl-C, with the explanation so far.
    """
    limits, network = Limits(time_limit, progress), checked_network(network)
    refuse_other_utility("explain", getattr(result, "utility", "max-min"))
    error_db = validation.number("error_db", error_db, 0, 30)
    draws = validation.whole_number("draws", draws, 1, 100_000)
    seed = validation.whole_number("seed", seed)
    form = limits.anyway(lambda: normal_form(_served_network(network, result)))
    analysis = limits.anyway(lambda: _Analysis(form, result, limits))
    with limits.interruptible():
        analysis.refine(error_db, draws, seed)
    return limits.answer(lambda: analysis.explanation(network, error_db, draws))


class _Analysis:
    """First-order estimates, which exact solves replace while there is time."""

    def __init__(self, form: NormalForm, result: Result, limits: Limits) -> None:
        self.result, self.limits, served = result, limits, form.network
        association, self.power = result.association[result.served], result.power[result.served]
        association = checked_association(served, association)
        share = self.power / served.budget[association]
        sinr = downlink_sinr(form.links, association, share)
        if not np.allclose(sinr, result.sinr[result.served], rtol=1e-6, atol=0):
            raise InputError("The result is for another network: its powers give other SINRs here.")
        self.objective = float((sinr / form.weights).min())
        if self.objective == 0:
            raise InputError(
                "A user of this result has an SINR of 0. Run power_control on it first."
            )
        self.powers = balance_downlink(form, association, limits=limits, start=share)
        self.linear = linear = Sensitivity(self.powers)
        # More budget helps only at the fullest station, and only until another reaches its own.
        self.binding = np.arange(form.num_stations) == linear.load.argmax()
        growth = linear.growth()
        slope, room = 1 / growth[self.binding][0], (growth > 0) & ~self.binding
        until_next_db = _DB_EACH_NEPER * ((1 - linear.load[room]) / growth[room]).min(
            initial=np.inf
        )
        self.budget_db = {"all": slope, "binding": min(slope, max(until_next_db, 0.0))}
        self.leaving_db = linear.leaving_gains() * _DB_EACH_NEPER * (form.num_users > 1)
        self.is_exact = np.full(form.num_users, form.num_users == 1)  # then nobody is left to gain
        self.objectives: list[tuple[float, float]] = []
        self.complete = False

    def refine(self, error_db: float, draws: int, seed: int) -> None:
        limits, powers, form = self.limits, self.powers, self.powers.form
        for name, raised in (("all", np.ones_like(self.binding)), ("binding", self.binding)):
            if not limits.is_up:
                budget = form.network.budget * from_db(1.0 * raised)
                richer = scaled_form(form.network, budget, 1.0 / form.network.noise)
                after = balance_downlink(
                    richer, powers.association, limits=limits, start=powers.power
                )
                self.budget_db[name] = self._gain_db(after, self.budget_db[name])
        affordable = max(_LEAST_LEAVING, int(LEAVING_WORK / form.num_links))
        users = np.argsort(-self.leaving_db, kind="stable")[: affordable * (form.num_users > 1)]
        errors = islice(objectives_under_error(powers, self.power, error_db, seed), draws)
        # Users and draws take turns, so that a time limit leaves some of both.
        for user, objectives in zip_longest(users, errors):
            self.objectives += [objectives] * (objectives is not None)
            if user is not None and not limits.is_up:
                self.leaving_db[user] = self._gain_db(without(powers, user), self.leaving_db[user])
                self.is_exact[user] = not limits.is_up
            limits.log.show(lambda: f"{len(self.objectives)} of {draws} draws")
        self.complete = not limits.is_up

    def _gain_db(self, after: Balance, estimate_db: float) -> float:
        return (
            estimate_db
            if self.limits.is_up
            else max(0.0, float(to_db(after.low / self.powers.low)))
        )

    def explanation(self, network: Network, error_db: float, draws: int) -> Explanation:
        def for_all_users(values: NDArray, fill: float = 0) -> NDArray:
            full = np.full(network.num_users, fill, values.dtype)
            full[self.result.served] = values
            return full

        share, everywhere_db = (
            for_all_users(self.linear.user_shares()),
            float(self.budget_db["all"]),
        )
        frozen_db, retuned_db = to_db(np.reshape(self.objectives, (-1, 2)).T)
        reason = "finished" if self.complete else self.limits.stop_reason
        rough = (
            f"It has {len(frozen_db)} of the {draws} draws, and its gains may be first-order "
            f"estimates{'' if self.powers.converged else ' from unfinished power control'}."
        )
        return Explanation(
            objective_db=float(to_db(self.powers.low)),
            retuning_gain_db=max(0.0, float(to_db(self.powers.low / self.objective))),
            bottleneck_stations=_largest(np.bincount(self.result.association, share), 0.9),
            bottleneck_users=_largest(share, 0.5),
            stations_at_budget=np.flatnonzero(self.linear.load >= AT_BUDGET),
            user_share=share,
            limited_by="noise" if everywhere_db >= 0.5 else "interference",
            all_budgets_gain_db=everywhere_db,
            budget_gain_db=self.binding * self.budget_db["binding"],
            leaving_gain_db=for_all_users(self.leaving_db),
            leaving_is_exact=for_all_users(self.is_exact, True),
            error_db=error_db,
            frozen_db=frozen_db,
            retuned_db=retuned_db,
            station_names=network.station_names,
            user_names=network.user_names,
            stop_reason=reason,
            notes=tuple(f"{note} {rough}" for note in stop_notes(reason, "explanation")),
        )


def _served_network(network: Network, result: Result) -> Network:
    if not (isinstance(network, Network) and isinstance(result, Result)):
        raise InputError("explain(network, result) takes a Network and then its Result.")
    if result.problem == "uplink":
        raise InputError("explain is for the downlink, and this result is of the uplink.")
    if len(result.served) != network.num_users:
        raise InputError(
            f"The result is for another network: it has {len(result.served)} users, "
            f"and this network has {network.num_users}."
        )
    if not result.served.any():
        raise InputError(f"This result serves nobody. {' '.join(result.notes)}".strip())
    if result.target_sinr is not None:
        network = network.replace(weights=result.target_sinr)
    return network if result.served.all() else network.select_users(result.served)


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else np.nan


def _largest(shares: NDArray, total: float) -> Integers:
    """The fewest indices whose shares reach the total, the largest first."""
    order = np.argsort(-shares, kind="stable")
    return order[: np.searchsorted(np.cumsum(shares[order]), total) + 1]
