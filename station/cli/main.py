"""Entry point: picks the subcommand, and turns errors into a message and an exit status."""

import ast
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from station.cli.closing import interrupt_when_closed
from station.cli.output import print_error, print_json
from station.errors import BenchError, InputError, StationError

_COMMANDS = {file.stem.rstrip("_"): file for file in sorted(Path(__file__).parent.glob("commands/[!_]*.py"))}
_TYPER_INTERRUPTED = 130
# The base of every error of usage is Click's class in an older Typer, and Typer's own in a newer one.
_MISUSE: type[typer.BadParameter] = next(
    base for base in reversed(typer.BadParameter.mro()) if hasattr(base, "format_message")
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata  # as slow to load as all the rest

        typer.echo(f"filter-station {metadata.version('filter-station')}")
        raise typer.Exit


def _station(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design, tune and accept microwave bandpass filters. Start with 'station demo'."""


def _application(asked: str) -> typer.Typer:
    """Only the command that was asked for is imported, so that the station starts quickly."""
    app = typer.Typer(callback=_station, add_completion=False, pretty_exceptions_enable=False)
    if asked not in _COMMANDS:
        for name, file in _COMMANDS.items():
            app.command(name, help=_summary(file))(lambda: None)
        return app
    module = import_module(f"station.cli.commands.{_COMMANDS[asked].stem}")
    if hasattr(module, "app"):
        app.add_typer(module.app, name=asked)
    else:
        app.command(asked)(module.command)
    return app


def _summary(file: Path) -> str:
    docstring = ast.get_docstring(ast.parse(file.read_bytes())) or ""
    summary = docstring.partition(": ")[2].partition("\n")[0]
    return summary[:1].upper() + summary[1:]


def main() -> int:
    """Set up the process, and run the command that it was started with."""
    # The matrices are small: BLAS threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name in any alphabet must not upset a legacy console
        sys.stdout.reconfigure(errors="backslashreplace")
    # As after Ctrl-C, the motors stop and the record is closed.
    interrupt_when_closed()
    return run(sys.argv[1:] or ["--help"])


def run(words: Sequence[str]) -> int:
    """Run one command and return its exit status."""
    try:
        return _dispatch(list(words))
    except KeyboardInterrupt:
        message, status = "interrupted", BenchError.exit_status  # no verdict on the unit was reached
    except StationError as error:
        message, status = str(error), error.exit_status
    except OSError as error:
        message, status = f"{error.filename or 'system'}: {error.strerror or error}", InputError.exit_status
    except Exception as error:
        if os.environ.get("STATION_TRACEBACK"):
            raise
        # Never status 1: a fault of ours must not read as a failed unit.
        message = f"internal fault ({error!r}); run again with STATION_TRACEBACK=1 and report it"
        status = BenchError.exit_status
    print_error(message)
    if "--json" in words:
        print_json({"error": message})
    return status


def _dispatch(words: list[str]) -> int:
    asked = next((word for word in words if not word.startswith("-")), "")
    try:
        status = _application(asked)(words, prog_name="station", standalone_mode=False)
    except _MISUSE as misuse:
        manual = f"station {asked} --help" if asked in _COMMANDS else "station --help"
        cause = misuse.format_message().replace("Value error, ", "")  # the validator's own prefix
        raise InputError(f"{cause} See '{manual}'.".strip()) from None
    if status == _TYPER_INTERRUPTED:
        raise KeyboardInterrupt
    return status or 0
