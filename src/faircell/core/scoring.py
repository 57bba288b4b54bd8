"""The Result of an allocation under any utility, worked out from the network's own gains."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from faircell.certificate import Certificate
from faircell.core.results import Settings, downlink_result
from faircell.core.sinr import network_sinr
from faircell.network import Network
from faircell.result import Result
from faircell.validation import Floats, Integers


def utility_value(utility: str, network: Network, sinr: Floats, power: Floats) -> float:
    """The objective."""
    weights = np.ones(len(sinr)) if network.weights is None else network.weights
    if utility == "max-min":
        return float((sinr / weights).min())
    values = sinr if utility == "product-sinr" else np.log1p(sinr) / math.log(2)
    if utility == "sum-rate":
        return float((weights * values).sum())  # as a stack's rows are summed
    if utility == "energy-efficiency":
        return float(weights @ values / power_spent(network, power.sum()))
    return math.exp(weights @ np.log(values) / weights.sum()) if values.all() else 0.0


def power_spent(network: Network, sent: Any) -> Any:
    """With the circuits and the amplifiers' losses."""
    assert network.circuit_power is not None
    return network.circuit_power + sent * inefficiency(network)


def inefficiency(network: Network) -> float:
    """The power spent for each unit that is sent."""
    return 1.0 if network.amplifier_inefficiency is None else network.amplifier_inefficiency


def within_budgets(network: Network, association: Integers, power: Floats) -> Floats:
    """The powers, shrunk where needed so that no order of summing them can pass a budget."""
    crowd = np.bincount(association, power > 0, network.num_stations)
    most = network.budget * (1.0 - np.maximum(crowd - 1, 0) * 2.0**-49)
    sent = np.bincount(association, power, network.num_stations)
    power = np.minimum(power * (most / np.maximum(sent, most))[association], most[association])
    if network.shared_budgets is not None:
        load = (network.shared_budgets @ np.minimum(sent, most)).max()
        power /= max(1.0, load * (1.0 + (sum(network.gain.shape) + 32) * 2.0**-49))
    return power


def scored_result(
    network: Network,
    settings: Settings,
    association: Integers,
    power: Floats,
    certificate: Certificate,
    stats: dict[str, Any],
    **ending: Any,
) -> Result:
    """The Result under `settings.utility`, of powers that keep the budgets but for rounding."""
    power = within_budgets(network, association, power)
    sinr = network_sinr(network, association, power)
    scored = association, power, sinr, utility_value(settings.utility, network, sinr, power)
    return downlink_result(network, settings, *scored, certificate, stats, **ending)
