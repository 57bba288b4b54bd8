"""The methods of a study: faircell's own, its upper bounds, and the caller's functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from faircell import solving
from faircell.errors import InputError, unknown_choice
from faircell.network import Network
from faircell.result import Bound
from faircell.scoring.formulation import DOWNLINK, PARAMETERS, Allocation, Formulation
from faircell.studies.returns import allocation
from faircell.validation import number, whole_number


@dataclass(frozen=True)
class Contender:
    """A method with its options, under the name that its rows carry."""

    name: str
    method: str | Callable[..., Any]
    options: dict[str, Any]
    takes: tuple[str, ...] = ("seed",)  # of the draw's seed and the model's parameters

    def run(self, problem: Formulation, network: Network, seed: int) -> Allocation | Bound:
        """Its answer on one network. A function's is scored from the definition."""
        offered = {"seed": seed, **problem.parameters}
        options = {name: offered[name] for name in self.takes if name in offered} | self.options
        if callable(self.method):
            returned = self.method(network, **options)
            return problem.score(network, *allocation(network, problem.model, returned), seed)
        if self.method in solving.BOUNDS:
            return solving.upper_bound(network, method=self.method)
        return problem.answer(network, self.method, **options)


def bulk_options(problem: Formulation, method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Checked options for a method, with a limit on nodes and none on time."""
    taken = problem.options_of(method)
    for name in options:
        if name not in taken:
            raise unknown_choice(f"option of {method}", name, taken)
    _check_limits(options)
    limits = {"node_limit": problem.default_limits["node_limit"]} if "node_limit" in taken else {}
    return {"time_limit": None, **limits, **options}


def as_contenders(methods: Any, problem: Formulation) -> tuple[Contender, ...]:
    """Contenders from names, functions and tables with options, in a list or by name."""
    _check_limits(problem.limits)
    if isinstance(methods, Mapping) and methods is not solving.METHODS:
        methods = [{**_as_table(entry), "name": name} for name, entry in methods.items()]
    elif isinstance(methods, str) or callable(methods) or not isinstance(methods, Iterable):
        methods = [methods]
    contenders = tuple(_contender(_as_table(entry), problem) for entry in methods)
    names = [contender.name for contender in contenders]
    if not names:
        raise InputError('methods is empty. Name at least one, such as "optimal".')
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f'Two methods are called "{name}". Give each its own name, as in '
                '{"name": "mine", "method": ...}.'
            )
    return contenders


def _check_limits(options: Mapping[str, Any]) -> None:
    for name, check in (("gap", number), ("time_limit", number), ("node_limit", whole_number)):
        if options.get(name) is not None:
            check(name, options[name])


def _as_table(entry: Any) -> dict[str, Any]:
    return dict(entry) if isinstance(entry, Mapping) else {"method": entry}


def _contender(options: dict[str, Any], problem: Formulation) -> Contender:
    if "method" not in options:
        raise InputError(f'The entry {options!r:.80} of methods needs the key "method".')
    method = options.pop("method")
    function = getattr(method, "func", method)  # functools.partial has no name
    default = method if isinstance(method, str) else getattr(function, "__name__", None)
    name = str(options.pop("name", default or type(function).__name__))
    if callable(method):
        return Contender(name, method, options, _takes(name, method, options, problem))
    if method in solving.BOUNDS:
        if (problem.model, problem.utility) != (DOWNLINK, "max-min"):
            raise InputError(f"{method} bounds only the downlink's max-min. Leave it out.")
        if options:
            raise InputError(f"The bound {method} takes no options, but got {', '.join(options)}.")
        return Contender(name, method, {})
    if not isinstance(method, str) or method not in solving.METHODS:
        raise unknown_choice("method", method, [*solving.METHODS, *solving.BOUNDS])
    if "outage" in options:
        raise InputError("A study compares methods that serve every user, so it takes no outage.")
    taken = problem.options_of(method)
    shared = {key: value for key, value in problem.limits.items() if key in taken}
    options = shared | {"certificate": False} | options
    return Contender(name, method, bulk_options(problem, method, options))


def _takes(
    name: str, function: Callable[..., Any], options: dict[str, Any], problem: Formulation
) -> tuple[str, ...]:
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled functions may not tell
        return ()
    takes = tuple(
        key for key in ("seed", *PARAMETERS[problem.model]) if key in signature.parameters
    )
    try:
        signature.bind(None, **(dict.fromkeys(takes) | options))
    except TypeError as error:
        raise InputError(f'The method "{name}" must take a network: {error}.') from None
    return takes
