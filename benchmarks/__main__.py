"""Print the tables in docs/benchmarks.md. Without a PART, all that need no option."""

from __future__ import annotations

import argparse
import inspect
import os
import warnings
from collections.abc import Callable
from importlib import import_module

# Each part is a function of this name in this module. Its parameters are its options.
PARTS = {
    "cities": "scale",
    "paper": "solver",
    "hard": "solver",
    "peers": "solver",
    "stacks": "stacks",
    "sizes": "scale",
    "again": "scale",
    "startup": "startup",
    "sharing": "sharing",
    "studies": "studies",
    "outage": "outage",
    "planning": "planning",
    "wifi": "wifi.judging",
    "radio": "wifi.judging",
    "auction": "auction",
    "utilities": "utilities",
    "priced": "priced",
    "hardness": "priced",
    "beams": "beams",
    "reading": "reading",
    "limits": "limits",
    "threads": "gaps",
    "gaps": "gaps",
    "rivals": "gaps",
    "loose": "gaps",
    "against": "against",
}

Part = Callable[..., None]


def _parser(parts: dict[str, Part]) -> argparse.ArgumentParser:
    listed = [f"  {name:<11}{part.__doc__.splitlines()[0]}" for name, part in parts.items()]
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="\n".join(["parts:", *listed]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", default=[])
    defaults, takers = {}, {}
    for name, part in parts.items():
        for option, parameter in inspect.signature(part).parameters.items():
            defaults[option] = parameter.default
            takers.setdefault(option, []).append(name)
    for option, default in defaults.items():
        if isinstance(default, bool):
            takes = {"action": "store_true"}
        elif isinstance(default, tuple):
            takes = {"nargs": "+", "type": type(default[0])}
        else:
            takes = {"type": type(default) if isinstance(default, int | float) else str}
        parser.add_argument(_flag(option), help=f"for {', '.join(takers[option])}", **takes)
    return parser


def _flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _lacking(part: Part, given: dict[str, object]) -> list[str]:
    parameters = inspect.signature(part).parameters.values()
    return [
        _flag(each.name)
        for each in parameters
        if each.default is each.empty and each.name not in given
    ]


def main() -> None:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads
    import faircell as fc

    parts = {
        name: getattr(import_module(f"benchmarks.{home}"), name) for name, home in PARTS.items()
    }
    parser = _parser(parts)
    given = vars(parser.parse_args())
    names = given.pop("parts") or [name for name in parts if not _lacking(parts[name], given)]
    for name in names:
        if name not in parts:
            parser.error(f"no such part: {name}. The parts are {', '.join(parts)}.")
        if lacking := _lacking(parts[name], given):
            parser.error(f"{name} needs {', '.join(lacking)}")
    takes = {name: inspect.signature(parts[name]).parameters for name in names}
    if unused := set(given).difference(*takes.values()):
        parser.error(f"none of these parts takes {', '.join(map(_flag, unused))}")
    warnings.simplefilter("ignore", fc.Notice)
    fc.solve(fc.scenarios.example())  # compiling is not measured
    for name in names:
        parts[name](**{option: given[option] for option in given if option in takes[name]})


if __name__ == "__main__":
    main()
