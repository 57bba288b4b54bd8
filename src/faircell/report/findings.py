"""What a picture or a page says about a result beyond the result itself."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faircell import solving
from faircell.errors import InputError
from faircell.network import Network, serving_gain
from faircell.questions.explain import Explanation, explain
from faircell.questions.outage import for_whole_network
from faircell.result import AT_BUDGET, OBJECTIVE_NAMES, Result
from faircell.validation import Floats, Integers

# A baseline or a bottleneck may take this long, or less where the answer itself was cut short.
_SIDE_SECONDS, _HURRIED_SECONDS = 5.0, 1.0


class Findings:
    """A result beside its baselines and its bottleneck, each worked out when first wanted."""

    def __init__(self, network: Network, result: Result, call: str) -> None:
        require(network, Network, call)
        require(result, Result, call)
        stations = (
            network.num_stations if result.station_power is None else result.station_power.size
        )
        check_size(network, stations, result.association)
        self.network, self.result = network, result
        self.is_downlink = result.problem != "uplink"
        # The baselines and the bottleneck are about the worst user, under the stations' budgets.
        self.is_plain = result.utility == "max-min" and network.shared_budgets is None
        is_hurried = result.stop_reason in ("time_limit", "interrupted")
        self._time_limit = _HURRIED_SECONDS if is_hurried else _SIDE_SECONDS

    def baseline(self, method: str) -> Result | None:
        """A plain method's result for the users served, where it keeps the rules and is quick."""
        network, served = self.network, self.result.served
        if not (self.is_downlink and served.any()) or network.max_users is not None:
            return None
        if not self.is_plain or (network.channel is not None and method != "max-snr"):
            return None
        if self.result.target_sinr is not None:
            network = network.replace(weights=self.result.target_sinr)
        part = network if served.all() else network.select_users(served)
        found = solving.solve(part, method, certificate=False, time_limit=self._time_limit)
        # Unfinished power control would flatter the result that it is compared with.
        is_settled = found.stop_reason == "finished"
        return for_whole_network(network, found, served) if is_settled else None

    @cached_property
    def max_snr(self) -> Result | None:
        """The strongest station with power control, for the same users."""
        return self.baseline("max-snr")

    @cached_property
    def utility_baseline(self) -> Result | None:
        """Under another utility: full power or, with antennas, the strongest station's beams."""
        network, result = self.network, self.result
        method = "full-power" if network.channel is None else "max-snr"
        if network.min_rate is not None or network.max_users is not None:
            return None
        if result.problem != "joint" or result.method == method:
            return None
        found = solving.solve(
            network, method, utility=result.utility, certificate=False, time_limit=self._time_limit
        )
        return found if found.stop_reason == "finished" and found.objective > 0 else None

    @cached_property
    def strongest(self) -> Integers:
        """Each user's strongest allowed station."""
        if self.max_snr is not None:  # so that ties fall as they do there
            return self.max_snr.association
        noise = self.result.station_noise
        scale = self.network.budget if noise is None else 1 / noise
        return np.asarray((serving_gain(self.network) * scale[:, None]).argmax(axis=0)).ravel()

    @property
    def moved(self) -> NDArray[np.bool_]:
        """A mask of the served users who are not at their strongest station."""
        return self.result.served & (self.result.association != self.strongest)

    @cached_property
    def explanation(self) -> Explanation | None:
        """The downlink's bottleneck, unless somebody gets nothing."""
        is_explained = self.is_downlink and self.is_plain and self.network.channel is None
        if not (is_explained and self.result.min_sinr > 0):
            return None
        return explain(self.network, self.result, draws=1, time_limit=self._time_limit)

    @property
    def bottleneck(self) -> tuple[Integers, Integers]:
        """The stations and the users that set the answer. In the uplink, users at their budget."""
        result, nobody = self.result, np.zeros(0, np.int64)
        if self.explanation is not None:
            return self.explanation.bottleneck_stations, self.explanation.bottleneck_users
        if result.utility != "max-min":
            return nobody, nobody
        if result.user_budget is not None:
            return nobody, np.flatnonzero(result.power >= AT_BUDGET * result.user_budget)
        return nobody, np.flatnonzero(result.served & (result.sinr == 0))

    def users_at(self, association: Integers) -> Integers:
        """How many of the served users each station has."""
        return np.bincount(association[self.result.served], minlength=self.network.num_stations)


def require(value: Any, kind: type, call: str) -> None:
    """Refuse an argument of the wrong type, saying how the call is made."""
    if not isinstance(value, kind):
        raise InputError(f"{call} needs a {kind.__name__} there, not {type(value).__name__}.")


def check_size(network: Network, num_stations: int, association: Integers) -> None:
    """Refuse an answer that cannot be this network's."""
    num_stations = max(num_stations, int(association.max()) + 1)
    if (num_stations, len(association)) != network.gain.shape:
        raise InputError(
            f"The answer is for another network: it has {num_stations} stations and "
            f"{len(association)} users, and this network has {network.num_stations} and "
            f"{network.num_users}."
        )


def objective_name(result: Result) -> str:
    """What the result's objective is, for an axis or a column."""
    if result.utility != "max-min":
        name = OBJECTIVE_NAMES[result.utility]
        return name[0].upper() + name[1:]
    if result.target_sinr is not None:
        return "Worst SINR over target"
    return "Worst SINR" if result.objective == result.min_sinr else "Worst SINR over weight"


def is_study(subject: Any) -> bool:
    """Studies lie above this layer, so one is known by what it can do."""
    return all(hasattr(subject, name) for name in ("summary", "grid", "methods", "to_frame"))


def finite(values: Any) -> Floats:
    """The values, with NaN, which plots skip, in place of infinities."""
    values = np.asarray(values, dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)
