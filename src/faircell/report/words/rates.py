"""A rate, in Mbit/s where the bandwidth is known."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from faircell.channels import WIDTHS_MHZ
from faircell.network import Network
from faircell.validation import Floats

if TYPE_CHECKING:
    from faircell.planning.assessment import Assessment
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
    return RateScale(*rate_unit(network)).text(*rates)


class RateScale(NamedTuple):
    """How an assessment's rates are shown. Wi-Fi without a stated load shows a lone user's."""

    factor: float
    unit: str
    is_lone: bool = False

    @classmethod
    def of(cls, now: Assessment, network: Network | None) -> RateScale:
        if now.airtime is None:
            return cls(*rate_unit(network))
        return cls(WIDTHS_MHZ[0], "Mbit/s", now.has_no_load)

    def heading(self, when: str = "") -> str:
        return f"Rate{' alone' * self.is_lone}{when} ({self.unit})"

    def values(self, now: Assessment) -> Floats:
        """Each point's, in this unit."""
        lone = now.lone_rate
        return self.factor * (lone if self.is_lone and lone is not None else now.rate)

    def text(self, *rates: float) -> str:
        """One rate in bit/s/Hz, or one before and one after."""
        numbers = (f"{float(f'{rate * self.factor:.3g}'):g}" for rate in rates)
        return f"{' to '.join(numbers)} {self.unit}"
