"""What a method of one's own returned. It is stated or unambiguous, and never guessed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from faircell.errors import InputError, unknown_choice
from faircell.network import Network
from faircell.result import Result
from faircell.scoring.formulation import DOWNLINK, UPLINK, fixed_association

_PARTS = ("association", "power", "beam")
_STATE_IT = (
    'Say what it is: return {"association": stations}, {"power": power} where links are fixed, '
    "or both, as in (association, power)."
)


def allocation(network: Network, model: str, answer: Any) -> tuple[Any, Any]:
    """The association and the powers or beams, with `None` for one that was left out."""
    if isinstance(answer, Result):
        return _of_result(model, answer)
    if isinstance(answer, Mapping):
        for key in answer.keys() - _PARTS:
            raise unknown_choice("key of the method's answer:", key, _PARTS)
        if all(value is None for value in answer.values()):
            raise InputError(f"The method returned no allocation. {_STATE_IT}")
        return answer.get("association"), answer.get("beam", answer.get("power"))
    if isinstance(answer, tuple) and len(answer) == 2 and hasattr(answer[0], "__len__"):
        return answer
    vector = np.asarray(answer.detach() if hasattr(answer, "detach") else answer)
    if not vector.ndim and vector.dtype.kind not in "biuf":
        returned = "None" if answer is None else f"a {type(answer).__name__}"
        raise InputError(f"The method returned {returned}. {_STATE_IT}")
    if vector.dtype.kind == "c":
        return None, vector
    fixed = fixed_association(network)
    fits = fixed is None or np.array_equal(vector.ravel(), fixed)
    if vector.dtype.kind == "f" and not fits:
        return None, vector
    # Powers may be whole numbers too, but nobody returns only zeros as powers.
    if not fits or (vector.dtype.kind in "bf" and vector.any()):
        raise InputError(
            f"The method returned {vector.dtype} values, which could be powers or stations. "
            + _STATE_IT
        )
    return answer, None


def _of_result(model: str, answer: Result) -> tuple[Any, Any]:
    own = UPLINK if answer.problem == "uplink" else DOWNLINK
    others = {
        f"for the {own}": own != model,
        "for SINR targets": answer.target_sinr is not None,
        "that leaves users unserved": not answer.served.all(),
    }
    for other in filter(others.get, others):
        raise InputError(
            f"The method returned a Result {other}, but this study scores every user, under the "
            f"model {model}. To score its association alone, return result.association; to "
            "score powers, return (association, power)."
        )
    return answer.association, answer.power if answer.beam is None else answer.beam
