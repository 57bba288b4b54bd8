"""`meet_targets`: give every user its target SINR with little power, or prove that impossible.

With the targets as weights, they can be met exactly when the max-min objective reaches 1.

1. Solve that problem until an allocation reaches 1, or the upper bound falls below 1.
2. If the targets are missed, solve on to find by how many dB. With an outage, bisect instead on the
   number of users left out.
3. If they are met, look for an association that needs less power, and give it its least powers
   (`least_power`).
4. The status is `feasible` if they are met, `infeasible` if the bound is below 1 with nobody left
   out, and otherwise `unknown`.

`_TargetSolves.run` does steps 1 and 2, its `result` step 3, and `_with_status` step 4.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from numpy.typing import ArrayLike

from faircell import solving, validation
from faircell.core.normal_form import normal_form
from faircell.core.sinr import downlink_sinr
from faircell.errors import InputError
from faircell.network import Network, checked_network, covered_users
from faircell.questions.least_power import cheaper_association, least_powers
from faircell.questions.outage import for_whole_network, most_dropped
from faircell.result import Result, Status
from faircell.runtime.calls import public_call
from faircell.runtime.limits import Limits
from faircell.units import to_db
from faircell.validation import Floats, Integers

# Power control stops within its tolerance, so an objective above this may still meet the targets.
_NEARLY_MET = 1 - 1e-7


@public_call
def meet_targets(
    network: Network,
    target_sinr: ArrayLike,
    *,
    method: str = "optimal",
    outage: float = 0.0,
    time_limit: float | None = 30.0,
    **options: Any,
) -> Result:
    """Give every user its target SINR, or say how far that is out of reach.

    The result's `status` is one of three. `feasible`: every target is met, with the least powers
    for the association returned; that association was chosen to need little power, but is not
    proved the thriftiest. `infeasible`: no allocation meets the targets, and the certificate proves
    it. `unknown`: neither was shown. Where targets are missed, the allocation is the nearest one
    found, and lowering all targets by `stats["missing_db_at_most"]` would be enough, while less
    than `stats["missing_db_at_least"]` would not.

    Args:
        network: The problem. The targets take the place of its weights.
        target_sinr: Linear. A scalar, or one for each user.
        method: A name in `METHODS`. Only `optimal` and `search` look for a thriftier association.
        outage: The share of the users that may be left out. No more go than were found necessary.
            Since that choice is not proved, targets that are still missed are `unknown`.
        time_limit: In seconds; `None` for no limit.
        **options: As in `solve`: `gap`, `seed`, `certificate`, `progress`, and the method's own.

    Raises:
        Interrupted: On Ctrl-C, with the best `.result` so far.
    """
    limits = Limits(time_limit)
    targets = _checked_targets(checked_network(network, ("shared_budgets", "channel")), target_sinr)
    solving.refuse_other_utility("meet_targets", options.get("utility", "max-min"))
    if not solving.method_named(method).controls_power:
        raise InputError(f'{method} has no power control to meet targets with. Use "max-snr".')
    may_drop = most_dropped(validation.number("outage", outage, 0, 1), network.num_users)
    solves = _TargetSolves(network.replace(weights=targets), method, options, limits, may_drop)
    with limits.interruptible():
        solves.run()
    return limits.answer(lambda: _with_status(network, solves.result(), targets, solves))


def _checked_targets(network: Network, target_sinr: ArrayLike) -> Floats:
    users = ("user", network.num_users, network.num_stations)
    targets = validation.positive_vector("target_sinr", target_sinr, *users)
    if not (targets.min() >= 1e-20 and targets.max() <= 1e20):
        raise InputError("target_sinr must be from -200 dB to 200 dB. It is linear: 2 means 3 dB.")
    return targets


@dataclasses.dataclass
class _TargetSolves:
    """The solves behind one answer, on the network whose weights are the targets."""

    network: Network
    method: str
    options: dict[str, Any]
    limits: Limits
    may_drop: int
    best: Result | None = None

    def run(self) -> None:
        if self.may_drop:
            self._drop_fewest()
        else:
            self._serve_everybody()

    def result(self) -> Result:
        """The best result, with no more power than it needs."""
        best = self.best or self._solve(self.may_drop)
        best = self._with_least_power(best) if best.objective >= _NEARLY_MET else best
        if self.limits.interrupted:
            return dataclasses.replace(best, stop_reason="interrupted")
        return best

    @property
    def _has_time(self) -> bool:
        return self.limits.affords((1 + bool(self.may_drop)) * solving.least_seconds(self.network))

    def _serve_everybody(self) -> None:
        first = self._solve()
        if not solving.METHODS[self.method].proves or _is_met(first) or not first.served.any():
            return
        if not self._has_time:
            return
        if first.upper_bound < 1:  # decided early, so the missing dB are only roughly known
            self._solve(decide=None, start=first)
        elif first.stop_reason == "finished" and first.objective < _NEARLY_MET:
            self._solve(gap=1e-9, start=first)  # 1 lies between the objective and the bound

    def _drop_fewest(self) -> None:
        """Try with everybody, then with the most left out, and bisect between the two."""
        fewest = min(int((~covered_users(self.network)).sum()), self.may_drop)
        enough = self.may_drop
        if _is_met(self._solve(fewest, time_share=0.25 if fewest < enough else 1.0)):
            return
        if fewest < enough and self._has_time and _is_met(self._solve(enough, time_share=0.5)):
            while enough - fewest > 1 and self._has_time and not self.limits.is_up:
                middle = (fewest + enough) // 2
                met = _is_met(self._solve(middle, 1 / math.log2(2 * (enough - fewest))))
                fewest, enough = (fewest, middle) if met else (middle, enough)

    def _solve(self, dropped: int = 0, time_share: float = 1.0, **overrides: Any) -> Result:
        # With shared budgets no tree is searched, so there is nothing to stop early.
        has_tree = solving.METHODS[self.method].proves and self.network.shared_budgets is None
        decide = {"decide": 1.0} if has_tree else {}
        options = self.options | decide | overrides | {"outage": dropped / self.network.num_users}
        step = self.limits.part(time_share)
        return self._keep(step.call(solving.solve, self.network, self.method, **options))

    def _keep(self, result: Result) -> Result:
        best = self.best
        if best is None or _is_met(result) or (self.may_drop and not _is_met(best)):
            self.best = result
        elif not self.may_drop:  # the same problem again: keep the tighter proof
            proof = min(result, best, key=lambda candidate: candidate.upper_bound)
            self.best = dataclasses.replace(
                result, upper_bound=proof.upper_bound, certificate=proof.certificate
            )
        return result

    def _with_least_power(self, result: Result) -> Result:
        if self.network.channel is not None:
            from faircell.beams.least_power import with_least_power

            row = solving.METHODS[self.method]
            return with_least_power(
                self.network, result, row.searches, not row.is_for_antennas, self.limits
            )
        served = result.served
        form = normal_form(self.network if served.all() else self.network.select_users(served))
        association = found = result.association[served]
        if solving.METHODS[self.method].searches and self._has_time:
            search_limits = self.limits.part(reserve=2 * solving.least_seconds(self.network))
            association = cheaper_association(form, found, search_limits)
        power = least_powers(form, association)
        if power is None and association is not found:
            association, power = found, least_powers(form, found)
        if power is None or not _keeps_shared_budgets(form.network, association, power):
            return result  # the targets leave this association no room for rounding
        sinr = downlink_sinr(form.links, association, power / form.network.budget[association])
        cheaper = dataclasses.replace(
            result,
            association=association,
            served=served[served],
            power=power,
            station_power=form.station_sums(association, power),
            sinr=sinr,
            objective=float((sinr / form.weights).min()),
        )
        return cheaper if served.all() else for_whole_network(self.network, cheaper, served)


def _keeps_shared_budgets(network: Network, association: Integers, power: Floats) -> bool:
    shared = network.shared_budgets
    return shared is None or (shared[:, association] @ power).max() <= 1 - 1e-12


def _is_met(result: Result) -> bool:
    return result.objective >= 1


def _with_status(
    network: Network, result: Result, targets: Floats, solves: _TargetSolves
) -> Result:
    status: Status = "feasible" if _is_met(result) else "unknown"
    if (result.upper_bound < 1 and not solves.may_drop) or not result.served.any():
        status = "infeasible"
    stats, notes = dict(result.stats), list(result.notes)
    if status != "feasible" and result.served.any():
        at_most = -float(to_db(result.objective))
        at_least = -float(to_db(result.upper_bound)) if status == "infeasible" else 0.0
        stats |= {"missing_db_at_least": at_least, "missing_db_at_most": at_most}
        notes.insert(0, _missing_note(at_least, at_most))
    if network.weights is not None:
        notes.append("The targets take the place of the network's weights.")
    return dataclasses.replace(
        result,
        status=status,
        target_sinr=targets,
        stats=stats,
        notes=tuple(notes),
        seconds=solves.limits.seconds,
    )


def _missing_note(at_least_db: float, at_most_db: float) -> str:
    enough = math.ceil(1000 * at_most_db) / 1000
    text = f"Lowering every target by {enough:g} dB would be enough"
    if at_least_db == 0:
        return f"{text}."
    return f"{text}; at least {math.floor(1000 * at_least_db) / 1000:g} dB is missing."
