"""The input options of `io.options`, on every command that reads a network.

    @with_input_options
    def solve(inputs: Inputs, file: NetworkFile = None, method: str = "optimal") -> None:
        network = inputs.read(file)

A command's own parameter wins over an input option of the same name.
"""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import faircell
from faircell.cli.printing import tell
from faircell.io.options import Options, flag

if TYPE_CHECKING:
    from faircell.io.networks.assemble import Reading
    from faircell.network import Network
    from faircell.result import Result
    from faircell.validation import Floats

_UNSET: tuple[Any, ...] = (None, [], ())
NetworkFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="[FILE]",
        help="A table or an array of gains; - is standard input. Without it, a built-in example.",
        show_default=False,
    ),
]


@dataclass(frozen=True)
class Inputs:
    """The input options that were given, as keywords of `faircell.read`."""

    given: dict[str, Any] = field(default_factory=dict)
    _user_coordinates: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    def read(self, path: Path | str | Network | None) -> Network:
        """The network in a file; a given one, with the options; or for `None` the example."""
        return self._reading(path).network

    def read_with_targets(self, path: Path | str | None, target: str) -> tuple[Network, Floats]:
        """The network, and a linear SINR target for each of its users.

        `target` is a level (`3dB`, or linear `2`), a column of the file or of `--users`, or a
        file with a name and a target in each row.
        """
        reading = self._reading(path, target)
        assert reading.targets is not None
        return reading.network, reading.targets

    def read_gains(self, path: Path | str | None) -> Network:
        """As `read`, for the uplink: the stations' budgets and users' noise need not be given."""
        return self._reading(path, needs_powers=False).network

    def read_many(self, path: Path | str) -> list[Network]:
        """Every network of a stack; a list of one for any other file."""
        from faircell.io.networks.reader import load_many

        readings = load_many(path, Options(**self.given))
        print_notices([notice for reading in readings for notice in reading.source.notices])
        return [reading.network for reading in readings]

    def write(self, result: Result, path: Path | str) -> None:
        """As `faircell.write`; a table also gets the users' positions, as the file had them."""
        from faircell.io.stored.writer import write_with_columns

        write_with_columns(result, path, self._user_coordinates)

    def _reading(
        self,
        path: Path | str | Network | None,
        target: str | None = None,
        needs_powers: bool = True,
    ) -> Reading:
        from faircell.io.networks.reader import load

        source = faircell.scenarios.example() if path is None else path
        reading = load(source, Options(**self.given), target, needs_powers)
        if not (sys.stdout.isatty() and sys.stderr.isatty()):  # where the answer would repeat them
            print_notices(reading.source.notices)
        self._user_coordinates.clear()
        self._user_coordinates.update(reading.user_coordinates)
        return reading


def print_notices(notices: list[str]) -> None:
    """Tell what was done to the input, on standard error, each thing once."""
    for notice in dict.fromkeys(notices):
        tell(f"Note: {one_line(notice)}")


def one_line(text: str) -> str:
    """Text from a file, in which a name must not start a line of its own."""
    return " ".join(text.splitlines()).replace("\t", " ")


def with_input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `inputs` by the input options."""

    def gather(**options: Any) -> Inputs:
        return Inputs({name: given for name, given in options.items() if given not in _UNSET})

    return with_option_group(command, "inputs", _parameters(), gather)


def with_option_group(
    command: Callable[..., None],
    name: str,
    group: Mapping[str, inspect.Parameter],
    gather: Callable[..., Any],
) -> Callable[..., None]:
    """Replace one parameter of a command by a group of options, which `gather` makes into one."""
    own = dict(inspect.signature(command, eval_str=True).parameters)
    del own[name]
    added = {key: parameter for key, parameter in group.items() if key not in own}

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        gathered = gather(**{key: arguments.pop(key, None) for key in added})
        command(**{name: gathered}, **arguments)

    parameters = [entry.replace(kind=entry.KEYWORD_ONLY) for entry in (own | added).values()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


@functools.cache
def _parameters() -> dict[str, inspect.Parameter]:
    parameters = {}
    for entry in fields(Options):
        if shown := entry.metadata.get("shown"):
            has_both = entry.name in ("header", "group_radios", "sectors")
            flags = flag(entry.name) + f"/{flag('no_' + entry.name)}" * has_both
            kind = list[str] if entry.name == "missing" else str if shown["metavar"] else bool
            annotation = Annotated[kind | None, typer.Option(flags, show_default=False, **shown)]  # type: ignore[valid-type]
            parameters[entry.name] = inspect.Parameter(
                entry.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
            )
    return parameters
