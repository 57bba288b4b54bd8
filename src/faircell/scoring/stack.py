"""Many networks of one size, as arrays with a row for each case."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from faircell.errors import InputError, unknown_choice
from faircell.network import Network
from faircell.validation import Floats, complex_array, is_sparse, real_array

RULES = (
    "budget",
    "noise",
    "weights",
    "max_users",
    "allowed",
    "signal_gain",
    "shared_budgets",
    "antenna_budgets",
    "min_rate",
    "circuit_power",
    "amplifier_inefficiency",
)
_POSITIVE = ("budget", "noise", "circuit_power")


@dataclass(frozen=True)
class Stack:
    """The gains and rules by name. A network is made of a row only where it is solved."""

    arrays: dict[str, Floats]
    links: bool
    cases: range | list[int]

    def __len__(self) -> int:
        return len(self.cases)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.arrays["channel" if "channel" in self.arrays else "gain"].shape

    def copy(self) -> Stack:
        """With arrays of its own. A row that all cases share is still held once."""
        arrays = {
            name: np.broadcast_to(np.array(array if array.strides[0] else array[:1]), array.shape)
            for name, array in self.arrays.items()
        }
        return replace(self, arrays=arrays)

    def __getitem__(self, case: int) -> Network:
        row = self.cases.index(case)
        fields: dict[str, Any] = {name: array[row] for name, array in self.arrays.items()}
        if "channel" in fields:
            return Network.from_channels(**fields)
        return Network.from_links(**fields) if self.links else Network(**fields)

    def only(self, cases: list[int]) -> Stack:
        """Some of the cases of a whole stack, under the same numbers."""
        return replace(self, arrays={k: v[cases] for k, v in self.arrays.items()}, cases=cases)


def as_networks(networks: Any, links: bool = False, **rules: Any) -> dict[int, Network] | Stack:
    """Networks by number, from an iterable of them or from arrays `[case, station, user]`."""
    for name in rules.keys() - RULES:
        raise unknown_choice("keyword", name, ["links", *RULES])
    rules = {name: value for name, value in rules.items() if value is not None}
    if isinstance(networks, str | dict) or is_sparse(networks) or not np.iterable(networks):
        raise InputError(
            f"Expected a list of networks or an array [case, station, user], not {networks!r:.60}. "
            "For one network use solve; to read a file of networks use read_many."
        )
    if str(getattr(networks, "dtype", "object")) == "object":
        networks = list(networks)
        if not networks or any(isinstance(entry, Network) for entry in networks):
            return _numbered(networks, [*rules, *["links"] * bool(links)])
    has_antennas = len(networks) > 0 and getattr(networks[0], "ndim", 0) == 3 and not links
    key, gain = (
        ("channel", complex_array("channel", networks))
        if has_antennas
        else ("gain", floats("gain", networks))
    )
    if gain.ndim != 3 + has_antennas:
        raise InputError(
            "The gains must be [case, station, user], or channels [case, station, user, antenna], "
            f"but have shape {gain.shape}."
        )
    budgets = ["budget", *["shared_budgets"] * bool(links), *["antenna_budgets"] * has_antennas]
    if "noise" not in rules or rules.keys().isdisjoint(budgets):
        raise InputError("An array of gains needs budget= and noise=, such as budget=1, noise=1.")
    arrays = {name: _for_each_case(name, rules[name], gain.shape, links) for name in sorted(rules)}
    return Stack({key: gain, **arrays}, bool(links), range(len(gain)))


def floats(name: str, value: Any) -> Floats:
    """As `real_array`, but a stack is too large to copy without need."""
    is_ready = type(value) is np.ndarray and value.dtype == np.float64
    return value if is_ready else real_array(name, value)


def _numbered(networks: list[Any], rules: list[str]) -> dict[int, Network]:
    for case, network in enumerate(networks):
        if not isinstance(network, Network):
            raise InputError(f"Entry {case} of the list is not a Network: {network!r:.60}.")
    if networks and rules:
        raise InputError(f"{rules[0]} goes with an array of gains. Networks have their own.")
    return dict(enumerate(networks))


def _for_each_case(name: str, value: Any, shape: tuple[int, ...], links: bool) -> Floats:
    (cases, stations, users), array = shape[:3], floats(name, value)
    own: tuple[int, ...]
    if name == "shared_budgets":
        own, owner = (np.atleast_2d(array).shape[-2], stations), "limit and station"
    elif name == "antenna_budgets":
        own, owner = (np.atleast_2d(array).shape[-2], shape[-1]), "limit and antenna"
    elif name == "allowed" or (name == "signal_gain" and not links):
        own, owner = (stations, users), "link"
    elif name in ("circuit_power", "amplifier_inefficiency"):
        own, owner = (), "network"
    elif name in ("budget", "max_users"):
        own, owner = (stations,), "station"
    else:
        own, owner = (users,), "user"
    is_valid = np.isfinite(array) & (array > 0 if name in _POSITIVE else array >= 0)
    if name != "max_users" and not is_valid.all():
        place = np.argwhere(~is_valid)[0].tolist()
        raise InputError(
            f"{name}{place or ''} is {array[tuple(place)]:g}, but must be linear, finite and "
            f"{'positive' if name in _POSITIVE else 'not negative'}."
        )
    try:
        return np.broadcast_to(array, (cases, *own))
    except ValueError:
        raise InputError(
            f"{name} has shape {array.shape}. It must be a number, {own} for each {owner}, "
            f"{(cases, *[1] * len(own))} for each case, or {(cases, *own)}."
        ) from None
