"""The `faircell` command: its subcommands, and how errors, notices and Ctrl-C reach the user."""

import atexit
import errno
import functools
import gc
import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from faircell.cli.guard import guarded
from faircell.cli.printing import ARGUMENTS, tell
from faircell.errors import InputError, Notice, VerificationError, is_interrupt
from faircell.version import __version__

COMMANDS = (
    "solve",
    "share",
    "verify",
    "compare",
    "inspect",
    "explain",
    "assess",
    "plan",
    "generate",
    "study",
    "reproduce",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status.

    That is 0 for an answer, 1 for a failed verification or targets not met, 2 for bad input and
    130 after Ctrl-C.
    """
    if arguments is None:
        # The process is ours. Collecting garbage while Numba loads, and at exit, is slow.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    words = [str(word) for word in (sys.argv[1:] if arguments is None else arguments)]
    token = ARGUMENTS.set(words)
    try:
        # A run loads only its own subcommand.
        app = build_app(words[:1] if words and words[0] in COMMANDS else COMMANDS)
        app(args=words or ["--help"], prog_name="faircell")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    finally:
        ARGUMENTS.reset(token)
    return 0


def build_app(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """The Typer application with these subcommands, each a function in the file of its name."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in commands:
        command = getattr(import_module(f"faircell.cli.commands.{name}"), name)
        summary = (command.__doc__ or "").strip().partition("\n")[0]
        app.command(name, cls=_GroupedHelp, short_help=summary)(_with_messages(command))
    return app


class _GroupedHelp(TyperCommand):
    """Plain help, which starts faster than Rich's, with the options under their headings."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                heading = getattr(parameter, "rich_help_panel", None) or usual
                groups.setdefault(heading, []).append(record)
        for heading, records in groups.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"faircell {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Which station should serve each user, at what power, so that the worst-off user does best.

    Run "faircell solve" to see it on a built-in example.
    """


def _with_messages(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with messages and exit statuses in place of tracebacks."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        log = _showing_log() if options.get("verbose") else nullcontext()
        try:
            with guarded(command, options), _plain_notices(), _compiling_notice(), log:
                command(**options)
        except InputError as error:
            tell(f"Error: {error}")
            raise typer.Exit(2) from None
        except VerificationError as error:
            tell(f"Not verified: {error}")
            raise typer.Exit(1) from None
        except SystemError as error:
            if not is_interrupt(error):
                raise
            raise typer.Exit(130) from None
        except MemoryError:
            tell("Error: this does not fit in memory. Use fewer users, or a sparse network.")
            raise typer.Exit(2) from None
        except OSError as error:
            if error.errno == errno.EPIPE:  # the reader left, as `head` does; Typer ends quietly
                raise
            place = f"{error.filename}: " if error.filename else ""
            tell(f"Error: {place}{error.strerror or error}.")
            raise typer.Exit(2) from None

    return run


@contextmanager
def _showing_log() -> Iterator[None]:
    """Write the solver's log to standard error, and leave the logger as it was found."""
    logger, handler = logging.getLogger("faircell"), logging.StreamHandler(sys.stderr)
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)


@contextmanager
def _plain_notices() -> Iterator[None]:
    """Show the library's notices as sentences, without a source file and line."""
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
            if issubclass(category, Notice):
                tell(f"Note: {message}")
            else:
                show_other(message, category, *rest, **more)

        warnings.simplefilter("default", Notice)
        warnings.showwarning = show
        yield


def _compiling_notice() -> AbstractContextManager[object]:
    """On a terminal, say once why the first run is slow."""
    if not sys.stderr.isatty():
        return nullcontext()
    from faircell.runtime.jit.compiler import announcing

    def announce() -> None:
        sys.stderr.write("\r")  # over any progress line
        tell("Compiling the solver for this machine. Later runs start at once.")

    return announcing(announce)
