"""Max-min fair station association and power control, with proofs.

Only the names in `__all__` are promised to stay. They load on first use, so that importing
faircell costs nothing until something is solved.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from faircell.version import __version__

if TYPE_CHECKING:  # for editors and type checkers
    from faircell import scenarios
    from faircell.assessing import assess
    from faircell.errors import InputError, Interrupted, Notice, VerificationError
    from faircell.io import from_positions, from_sionna, read, read_many, read_result, write
    from faircell.maxmin.matching.simulation import simulate_aufp
    from faircell.network import Network
    from faircell.planning.solver import plan
    from faircell.proof import verify
    from faircell.questions.compare import compare
    from faircell.questions.explain import explain
    from faircell.questions.outage_curve import outage_curve
    from faircell.questions.targets import meet_targets
    from faircell.report import plot
    from faircell.report.page import write_report
    from faircell.result import Bound, Result
    from faircell.scenarios.mimo import massive_mimo
    from faircell.scoring.evaluating import evaluate
    from faircell.sharing.solver import share_time
    from faircell.solving import METHODS, power_control, solve, solve_uplink, upper_bound
    from faircell.studies import read_study, solve_many, study

_HOMES = {
    "InputError": "errors",
    "Interrupted": "errors",
    "Notice": "errors",
    "VerificationError": "errors",
    "Network": "network",
    "Bound": "result",
    "Result": "result",
    "verify": "proof",
    "METHODS": "solving",
    "evaluate": "scoring.evaluating",
    "power_control": "solving",
    "solve": "solving",
    "solve_uplink": "solving",
    "upper_bound": "solving",
    "simulate_aufp": "maxmin.matching.simulation",
    "compare": "questions.compare",
    "explain": "questions.explain",
    "meet_targets": "questions.targets",
    "outage_curve": "questions.outage_curve",
    "share_time": "sharing.solver",
    "plan": "planning.solver",
    "assess": "assessing",
    "massive_mimo": "scenarios.mimo",
    "from_positions": "io",
    "from_sionna": "io",
    "read": "io",
    "read_many": "io",
    "read_result": "io",
    "write": "io",
    "read_study": "studies",
    "solve_many": "studies",
    "study": "studies",
    "write_report": "report.page",
}
_MODULES = {"plot": "report.plot", "scenarios": "scenarios"}

__all__ = [
    "METHODS",
    "Bound",
    "InputError",
    "Interrupted",
    "Network",
    "Notice",
    "Result",
    "VerificationError",
    "__version__",
    "assess",
    "compare",
    "evaluate",
    "explain",
    "from_positions",
    "from_sionna",
    "massive_mimo",
    "meet_targets",
    "outage_curve",
    "plan",
    "plot",
    "power_control",
    "read",
    "read_many",
    "read_result",
    "read_study",
    "scenarios",
    "share_time",
    "simulate_aufp",
    "solve",
    "solve_many",
    "solve_uplink",
    "study",
    "upper_bound",
    "verify",
    "write",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        value = import_module(f"faircell.{_MODULES[name]}")
    elif name in _HOMES:
        value = getattr(import_module(f"faircell.{_HOMES[name]}"), name)
    else:
        raise AttributeError(f"module 'faircell' has no attribute '{name}'")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
