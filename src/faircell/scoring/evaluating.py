"""The public `evaluate`: one allocation or a batch, under any model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircell.errors import InputError
from faircell.network import SOLVABLE, Network, checked_network, fixed_association
from faircell.result import Result
from faircell.runtime.calls import public_call
from faircell.scoring.batch import score_stack
from faircell.scoring.formulation import DOWNLINK, Allocation, Formulation
from faircell.scoring.scores import Scores, total_power
from faircell.scoring.stack import RULES, Stack, as_networks, floats
from faircell.validation import Floats, complex_array, is_sparse


@public_call
def evaluate(
    network: Any,
    association: ArrayLike | None = None,
    power: ArrayLike | None = None,
    *,
    beam: ArrayLike | None = None,
    utility: str = "max-min",
    model: str = "downlink",
    **rules: Any,
) -> Any:
    """Score somebody else's allocation, or a batch. Breaking a budget or a rule is an error.

    Args:
        network: The problem; or for a batch, also networks or gains `[case, station, user]`.
        association: Each user's station, from 0, or `[case, user]`. Fixed links need none.
        power: Each user's power in the budget's unit, or `[case, user]`. A station may be over its
            budget by rounding alone (5e-7). Without it, the association gets its best powers, or
            under time sharing its best airtimes.
        beam: With antennas, in place of `power`: `[user, antenna]`, or `[case, user, antenna]`.
            A batch of networks is then channels `[case, station, user, antenna]`.
        utility: As in `solve`.
        model: `downlink`, `uplink` or `time-sharing`.
        **rules: The model's parameters, and with an array its rules, as in `solve_many`.

    Returns:
        A `Result`, or under time sharing a `Frame`. For a batch, `Scores` with `objective[case]`,
        `sinr[case, user]` and `rate[case, user]`. On one network, a single row is no batch.
    """
    problem, rules = Formulation(model, utility).taking(rules)
    if beam is not None and power is not None:
        raise InputError("A beam carries its power, so give beam or power, not both.")
    if (power := power if beam is None else beam) is None and association is None:
        raise InputError("evaluate needs an association, powers, or both.")
    has_beams = beam is not None or (
        getattr(network, "channel", None) is not None and power is not None
    )
    arrays = {} if association is None else {"association": floats("association", association)}
    if power is not None:
        arrays |= (
            {"beam": complex_array("beam", power)}
            if has_beams
            else {"power": floats("power", power)}
        )
    if isinstance(network, Network):
        as_networks([network], **rules)
        rows = [
            len(a) for k, a in arrays.items() if a.shape[1:] == _shape(network, k) and len(a) != 1
        ]
        if not rows:
            return problem.score(network, association, power)
        networks: Any = _Repeated(network, rows[0])
    else:
        if is_sparse(network) or getattr(network, "ndim", 3) == 2:
            checked_network(network)
        networks = as_networks(network, **rules)
    return _batch(problem, networks, arrays)


def _shape(network: Network, name: str) -> tuple[int, ...]:
    """Of one allocation's array."""
    if name != "beam":
        return (network.num_users,)
    if network.channel is None:
        raise InputError("Beams need a network with antennas. Use Network.from_channels.")
    return network.channel.shape[1:]


class _Repeated:
    """One network for every case."""

    def __init__(self, network: Network, count: int) -> None:
        self.network, self.count = network, count

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, case: int) -> Network:
        return self.network


def _batch(problem: Formulation, networks: Any, given: dict[str, Floats]) -> Scores:
    if not len(networks):
        raise InputError("The batch is empty.")
    first = networks[0]
    shape = len(networks), first.num_users
    for name, array in given.items():
        if array.shape not in (whole := (shape[0], *_shape(first, name)), whole[1:]):
            raise InputError(
                f"{name} has shape {array.shape}. It must be {whole}, which is "
                f"[case, user{', antenna' * (name == 'beam')}], or {whole[1:]} if it is the same "
                "in every case."
            )
        given[name] = np.broadcast_to(array, whole)
    association, power = given.get("association"), given.get("beam", given.get("power"))

    def score(case: int) -> Allocation:
        own = [None if array is None else array[case] for array in (association, power)]
        try:
            return problem.score(networks[case], own[0], own[1])
        except InputError as error:
            raise InputError(f"Case {case}: {error}") from None

    is_stack = isinstance(networks, Stack)
    is_dense = is_stack or (isinstance(networks, _Repeated) and not is_sparse(first.gain))
    if problem.model != DOWNLINK or power is None or not is_dense:
        return _one_by_one(problem, score, shape)
    checked_network(first, honours=SOLVABLE)
    is_special = first.min_rate is not None or problem.utility == "energy-efficiency"
    if is_special or first.channel is not None:
        score(0)  # which refuses the rules and the utilities that do not go together
    if first.channel is not None:
        association = (
            np.zeros(shape) if association is None and first.num_stations == 1 else association
        )
    arrays = networks.arrays if is_stack else _arrays(first, len(networks))
    if is_stack and networks.links:
        stations = None
        if association is not None:
            _refuse_first(association != np.arange(shape[1]), score)
    elif association is not None:
        is_station = (association >= 0) & (association < first.num_stations)
        stations = np.where(is_station, association, -1).astype(np.int64)
        _refuse_first(~is_station | (stations != association), score)
    elif is_stack or first.channel is not None or (fixed := fixed_association(first)) is None:
        return _one_by_one(problem, score, shape)
    else:
        is_paired = first.num_stations == shape[1] and (fixed == np.arange(shape[1])).all()
        stations = None if is_paired else np.broadcast_to(fixed, shape)

    def refuse(case: int) -> None:
        score(case)
        raise InputError(f"Case {case} is out of range. Check the units of its gains and powers.")

    return score_stack(arrays, stations, power, problem.utility, refuse)


def _refuse_first(is_wrong: Any, score: Callable[[int], Allocation]) -> None:
    if is_wrong.any():
        score(int(is_wrong.any(axis=1).argmax()))


def _arrays(network: Network, cases: int) -> dict[str, Any]:
    fields = {name: getattr(network, name) for name in ("gain", "channel", *RULES)}
    return {
        k: np.broadcast_to(v, (cases, *np.shape(v))) for k, v in fields.items() if v is not None
    }


def _one_by_one(
    problem: Formulation, score: Callable[[int], Allocation], shape: tuple[int, int]
) -> Scores:
    objective, power, values = np.empty(shape[0]), np.empty(shape[0]), np.empty(shape)
    for case in range(shape[0]):
        answer = score(case)
        objective[case], power[case] = answer.objective, total_power(answer)
        values[case] = answer.sinr if isinstance(answer, Result) else answer.rate
    sinr, rate = (values, None) if isinstance(answer, Result) else (None, values)
    return Scores(
        utility=problem.utility, objective=objective, sinr=sinr, total_power=power, frame_rate=rate
    )
