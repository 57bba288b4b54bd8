"""What each utility's solver returns, and the step that they share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from faircell.answer import StopReason
from faircell.certificate import Certificate
from faircell.links.parameters import NEWTON
from faircell.runtime.limits import Limits
from faircell.validation import Floats, Integers


class Found(NamedTuple):
    """An allocation and a bound."""

    association: Integers
    power: Floats
    certificate: Certificate
    stats: dict[str, Any]
    stop_reason: StopReason | None = None
    notes: tuple[str, ...] = ()


def in_time(limits: Limits, links: int, newton_step: Callable[[], Floats]) -> Floats | None:
    """What the step returns, or None if the time ends first or its matrix is singular."""
    try:
        if links <= NEWTON.quick_links:
            return newton_step() if limits.affords(0.0) else None
        return None if limits.is_up else limits.wait_for(newton_step)
    except np.linalg.LinAlgError:
        return None
