"""Options and printing that several commands share."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from eigenshot.runner.terminal import plain, say

if TYPE_CHECKING:
    from eigenshot.runner.analysis.result import Result
    from eigenshot.runner.analysis.status import Status

SpecFile = Annotated[Path, typer.Argument(metavar="SPEC", help="A YAML, TOML or JSON spec.")]
StoreFile = Annotated[Path, typer.Argument(metavar="STORE", help="The store of a run.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that are not an earlier output.")]
BackendName = Annotated[str | None, typer.Option(metavar="NAME", help="Use this backend, not the spec's.")]
ShotCount = Annotated[int | None, typer.Option(metavar="N", help="The most shots of the measurement.")]
TotalShots = Annotated[int | None, typer.Option(metavar="N", help="The most shots, pilots included.")]
Precision = Annotated[float | None, typer.Option(metavar="P", help="Stop at this total error.")]
Interval = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="LOW HIGH", help="The energies between which the level lies."),
]


def _finite(value: Any) -> Any:
    """JSON has no word for infinity or NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(data: dict[str, Any], text: str, as_json: bool, warnings: Sequence[str] = ()) -> None:
    for warning in warnings:
        say(f"warning: {warning}")
    print(json.dumps(_finite(data), indent=2) if as_json else plain(text))


def show_outcome(outcome: Result | Status, as_json: bool, picture: str = "") -> None:
    show(outcome.to_dict(), f"{outcome}\n\n{picture}" if picture else str(outcome), as_json, outcome.warnings)


def report_failure(message: str, exit_code: int, as_json: bool) -> NoReturn:
    say(f"error: {message}")
    if as_json:
        print(json.dumps({"error": message, "exit_code": exit_code}))
    raise SystemExit(exit_code)


@contextmanager
def interruptible(as_json: bool) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        report_failure(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", [])]), 130, as_json)
