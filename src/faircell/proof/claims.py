"""`verify`: is everything that an answer claims true of this network?

1. Recompute the allocation from the network's own gains: its rules, budgets, SINRs and objective.
2. Check the certificate, which proves that no allocation beats the stated upper bound.
3. Check that the status follows from the objective and the bound.
4. Return what was proved, and about which problem. With `require_gap`, insist on that gap.

The first false claim raises `VerificationError`. Steps 1 to 3 are `results.check_result`, or
`sharing.frames.check_frame` for time sharing.
"""

from __future__ import annotations

import math
from pkgutil import resolve_name

from faircell import validation
from faircell.answer import BoundedAnswer
from faircell.errors import InputError, VerificationError
from faircell.network import Network
from faircell.proof.verification import Verification
from faircell.result import Bound
from faircell.runtime.calls import public_call

# The checker for each class of answer. Each is given by name, so that it is imported only if used.
_CHECKERS = {
    "Result": "results:check_result",
    "Bound": "results:check_bound",
    "Frame": "sharing.frames:check_frame",
}


@public_call
def verify(
    network: Network, result: BoundedAnswer | Bound, *, require_gap: float | None = None
) -> Verification:
    """Check a result, a bound or a frame from the network's own gains, and return what was proved.

    That may be little or nothing. With `require_gap`, the allocation must be proved within that
    share of the optimum of the network's own problem: the downlink, with every user served, any
    association, and the network's weights. For a frame, it is time sharing with the frame's steps.

    Raises:
        VerificationError: If any claim fails, or the gap is not proved. The message says which.
    """
    kind = next((cls.__name__ for cls in type(result).__mro__ if cls.__name__ in _CHECKERS), None)
    if kind is None or not isinstance(network, Network):
        raise InputError(
            f"verify takes a Network, and then a {' or a '.join(_CHECKERS)}; "
            f"it got {type(network).__name__} and {type(result).__name__}. Of a Comparison pass "
            "each of .results.values(), and of an OutageCurve each of .results."
        )
    wanted = None if require_gap is None else validation.number("require_gap", require_gap)
    try:
        proved = resolve_name(f"faircell.proof.{_CHECKERS[kind]}")(network, result)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise VerificationError(f"The result or its proof is malformed: {error}") from None
    has_gap = math.isfinite(proved.gap) and not proved.taken_from_result
    if wanted is not None and not (has_gap and proved.gap <= wanted):
        raise VerificationError(f"The required gap of {100 * wanted:g}% is not proved. {proved}")
    return proved
