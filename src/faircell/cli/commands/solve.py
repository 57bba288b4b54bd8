"""`faircell solve`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from faircell.cli import options
from faircell.cli.antennas import Arrays, with_antenna_options
from faircell.cli.delivery import Wanted, deliver
from faircell.cli.inputs import Inputs, NetworkFile, with_input_options
from faircell.cli.options import option
from faircell.errors import InputError

if TYPE_CHECKING:
    from faircell.network import Network
    from faircell.result import Result

_planning, _uplink = partial(option, panel="Planning"), partial(option, panel="Uplink")
NodeLimit = Annotated[int | None, option("N", "Stop after this many nodes: a reproducible limit.")]
MemoryLimit = Annotated[float | None, option("MB", "The most memory for the search tree.")]
Start = Annotated[Path | None, option("RESULT", "Begin from a stored result's association.")]
NoCertificate = Annotated[bool, option(None, "Do not record the proof.", "--no-certificate")]
Target = Annotated[
    str | None, _planning("LEVEL", "Meet SINR targets with little power: 3dB, a column or a file.")
]
Outage = Annotated[str | None, _planning("SHARE", "The most users to leave out: 5% or 0.05.")]
Curve = Annotated[bool, _planning(None, "Also solve for smaller outages.", "--outage-curve")]
Uplink = Annotated[bool, _uplink(None, "Solve the uplink. It needs --station-noise.", "--uplink")]
UserBudget = Annotated[str | None, _uplink("POWER", "Each user's budget, such as 23dBm.")]
TotalBudget = Annotated[str | None, _uplink("POWER", "Instead, one budget for all users together.")]


@with_input_options
@with_antenna_options
def solve(
    inputs: Inputs,
    arrays: Arrays,
    file: NetworkFile = None,
    method: options.Method = "optimal",
    utility: options.Utility = None,
    gap: options.Gap = 1e-4,
    time_limit: options.TimeLimit = 30.0,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    node_limit: NodeLimit = None,
    memory_limit_mb: MemoryLimit = None,
    start: Start = None,
    no_certificate: NoCertificate = False,
    no_progress: options.NoProgress = False,
    verbose: options.Verbose = False,
    output: options.Outputs = None,
    report: options.Report = None,
    report_names: options.ReportNames = False,
    json: options.Json = False,
    target: Target = None,
    outage: Outage = None,
    outage_curve: Curve = False,
    uplink: Uplink = False,
    user_budget: UserBudget = None,
    total_budget: TotalBudget = None,
) -> None:
    """Choose each user's station and power, and prove how good that is.

    Ctrl-C prints and stores the best result so far. The exit status is 1 if targets or rules are
    not met.
    """
    from faircell.io import result_json

    settings: dict[str, Any] = {"method": method, "gap": gap, "time_limit": time_limit}
    tree = {"node_limit": node_limit, "memory_limit_mb": memory_limit_mb, "start": start}
    other_utility = None if utility == "max-min" else utility
    call: Callable[..., Any]
    if uplink:
        planning = {"target": target, "outage": outage, "outage_curve": outage_curve}
        others = {"utility": other_utility, "threads": threads}
        options.refuse("does not apply to --uplink", **tree, **planning, **others)
        network = arrays.for_uplink().added_to(inputs.read_gains(file))
        call = _uplink_call(
            network, user_budget, total_budget, arrays.station_noise, no_certificate
        )
    else:
        options.refuse("needs --uplink", user_budget=user_budget, total_budget=total_budget)
        network, call = _downlink_call(inputs, file, target, outage, outage_curve)
        network = arrays.added_to(network)
        settings |= {"seed": seed} | ({"utility": utility} if utility else {})
        running = {
            "certificate": not no_certificate,
            "progress": options.shows_progress(no_progress),
        } | ({} if threads is None else {"threads": threads})
        call = partial(call, **running, **_method_options(method, tree))

    def result(answer: Any) -> Result:
        return answer.results[-1] if outage_curve else answer

    def as_json(answer: Any) -> dict[str, Any]:
        curve = {"outage_curve": answer.rows()} if outage_curve else {}
        return result_json(result(answer)) | curve

    deliver(
        call,
        network,
        settings,
        Wanted(file, output, report, json, report_names),
        write=lambda answer, path: inputs.write(result(answer), path),
        as_json=as_json,
        is_unmet=lambda answer: result(answer).status in ("infeasible", "unknown"),
    )


def _downlink_call(
    inputs: Inputs, file: Path | None, target: str | None, outage: str | None, curve: bool
) -> tuple[Network, Callable[..., Any]]:
    """The network, and the library's function for the question asked."""
    import faircell as fc

    share = 0.0 if outage is None else _share(outage)
    if curve:
        options.refuse("does not go with --outage-curve", target=target)
        if not share:
            raise InputError("--outage-curve needs the largest outage, such as --outage 10%.")
        return inputs.read(file), partial(fc.outage_curve, outage=share)
    if target is None:
        return inputs.read(file), partial(fc.solve, outage=share)
    network, targets = inputs.read_with_targets(file, target)
    return network, partial(fc.meet_targets, target_sinr=targets, outage=share)


def _share(text: str) -> float:
    number = text.strip().removesuffix("%")
    try:
        share = float(number) / (100 if number != text.strip() else 1)
    except ValueError:
        share = -1.0
    if not 0 <= share < 1:
        raise InputError(f'--outage is "{text}". Give a share of the users, such as 5% or 0.05.')
    return share


def _method_options(method: str, given: dict[str, Any]) -> dict[str, Any]:
    import faircell as fc

    chosen = {name: value for name, value in given.items() if value is not None}
    if chosen and method in fc.METHODS:
        foreign = {name: chosen[name] for name in chosen if name not in fc.METHODS[method].options}
        options.refuse(f"does not apply to the method {method}", **foreign)
    if "start" in chosen:
        chosen["start"] = options.stored_result(chosen["start"])
    return chosen


def _uplink_call(
    network: Network,
    user_budget: str | None,
    total_budget: str | None,
    station_noise: str | None,
    no_certificate: bool,
) -> Callable[..., Result]:
    import faircell as fc

    budgets = {"user_budget": user_budget, "total_budget": total_budget}
    texts = {name: text for name, text in budgets.items() if text is not None}
    if station_noise is None or len(texts) != 1:
        raise InputError(
            "--uplink needs --station-noise, and either --user-budget or --total-budget: "
            "for example --user-budget 23dBm --station-noise=-100dBm."
        )
    texts["station_noise"] = station_noise
    powers: dict[str, Any] = dict(
        zip(texts, options.user_side_powers(network, **texts), strict=True)
    )

    def call(network: Network, **settings: Any) -> Result:
        result = fc.solve_uplink(network, **powers, **settings)
        return replace(result, certificate=None) if no_certificate else result

    return call
