"""The list of commands. They import what they need when they run, so that `--help` is quick."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Annotated, Any

import typer

from eigenshot import __version__
from eigenshot.errors import EigenshotError
from eigenshot.runner.cli import preparing, reading, running
from eigenshot.runner.cli.numbers import with_plain_numbers
from eigenshot.runner.cli.shared import interruptible, report_failure

app = typer.Typer(
    help="Ground-state energies from noisy quantum phase estimation. Start with 'eigenshot init'.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_COMMANDS: dict[str, Callable[..., None]] = {
    "init": preparing.init,
    "plan": preparing.plan,
    "resources": preparing.resources,
    "run": running.run,
    "resume": running.resume,
    "cancel": running.cancel,
    "sweep": running.sweep,
    "status": reading.status,
    "estimate": reading.estimate,
    "difference": reading.difference,
    "report": reading.report,
    "export": reading.export,
    "import": reading.import_shots,
    "backends": preparing.backends,
    "schema": preparing.schema,
}


def _with_interrupts(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        with interruptible(options.get("as_json", False)):
            command(**options)

    return guarded


for _name, _command in _COMMANDS.items():
    app.command(_name)(_with_interrupts(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"eigenshot {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def run_command(arguments: list[str]) -> None:
    try:
        if arguments and arguments[0] in _COMMANDS:
            arguments = with_plain_numbers(_COMMANDS[arguments[0]], arguments)
        app(arguments, prog_name="eigenshot")
    except EigenshotError as error:
        report_failure(str(error), error.exit_code, "--json" in arguments)
    except (OSError, MemoryError) as error:
        report_failure(str(error) or "There is not enough memory.", 1, "--json" in arguments)
