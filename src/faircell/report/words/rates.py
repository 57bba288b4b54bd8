"""A rate, in Mbit/s where the bandwidth is known."""

from __future__ import annotations

from typing import TYPE_CHECKING

from faircell.network import Network

if TYPE_CHECKING:
    from faircell.sharing.frame import Frame


def rate_figure(network: Network | Frame | None, rate: float, remark: str) -> tuple[str, str]:
    """A rate in the unit shown, and a remark that adds bit/s/Hz if that is another."""
    factor, unit = rate_unit(network)
    efficiency = f"{rate:.4g} bit/s/Hz" if network and network.bandwidth_hz else ""
    return f"{rate * factor:.4g} {unit}", ", ".join(filter(None, (efficiency, remark)))


def rate_unit(network: Network | Frame | None) -> tuple[float, str]:
    """The unit that people are shown, and what turns bit/s/Hz into it."""
    bandwidth_hz = network.bandwidth_hz if network else None
    return (bandwidth_hz / 1e6, "Mbit/s") if bandwidth_hz else (1.0, "bit/s/Hz")


def rate_text(network: Network | Frame | None, *rates: float) -> str:
    """One rate in that unit, or one before and one after."""
    factor, unit = rate_unit(network)
    return " to ".join(f"{float(f'{rate * factor:.3g}'):g}" for rate in rates) + f" {unit}"
