"""The commands that come before a run."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from eigenshot.runner.cli.shared import (
    AsJson,
    BackendName,
    Force,
    Precision,
    ShotCount,
    SpecFile,
    TotalShots,
    show,
)


def init(
    file: Annotated[Path, typer.Argument(help="A .yaml file, or a folder.")] = Path(),
    example: Annotated[str, typer.Option(metavar="NAME", help="Which example; --list names them.")] = "h2",
    list_examples: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write a commented example spec."""
    from eigenshot.experiments.examples import example_names, example_summary, write_example

    if list_examples:
        examples = {name: example_summary(name) for name in example_names()}
        show(
            {"examples": examples}, "\n".join(f"{name:<16}{text}" for name, text in examples.items()), as_json
        )
        return
    files = [str(path) for path in write_example(example, file, force)]
    text = f"Wrote {' and '.join(files)}. Next: eigenshot run {files[0]}"
    show({"spec": files[0], "files": files}, text, as_json)


def plan(
    spec: SpecFile,
    backend: BackendName = None,
    shots: ShotCount = None,
    total_shots: TotalShots = None,
    precision: Precision = None,
    as_json: AsJson = False,
) -> None:
    """Show what a run would take, without running it."""
    from eigenshot.runner.execution import preview

    planned = preview.plan(spec, backend=backend, shots=shots, precision=precision, total_shots=total_shots)
    show(planned.to_dict(), str(planned), as_json, planned.warnings)


def resources(
    spec: SpecFile,
    precision: Annotated[float | None, typer.Option(metavar="P", help="The RMS error to reach.")] = None,
    overlap: Annotated[float | None, typer.Option(metavar="A", help="The start state's overlap.")] = None,
    min_gap: Annotated[float | None, typer.Option(metavar="GAP", help="The gap to the next level.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Use this encoding.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the frontier in a picture.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Estimate the qubits and hours on a fault-tolerant machine."""
    from eigenshot.runner.resources import resources

    found = resources(
        spec, precision=precision, overlap=overlap, min_gap=min_gap, encoding=encoding, plot=plot, force=force
    )
    show(found.to_dict(), str(found), as_json, found.warnings)


def backends(as_json: AsJson = False) -> None:
    """List the backends, and which are installed."""
    from eigenshot.backends.registry import known_backends

    rows = [
        {
            "name": entry.usage,
            "description": entry.summary,
            "installed": entry.installed,
            "install": None if entry.installed else entry.install_command,
        }
        for entry in known_backends().values()
    ]
    lines = [
        f"{row['name']:<18}{row['description']}" + ("" if row["installed"] else f" (needs: {row['install']})")
        for row in rows
    ]
    show({"backends": rows}, "\n".join(lines), as_json)


def schema(as_json: AsJson = False) -> None:
    """Print the JSON Schema of specs, for editors."""
    from eigenshot.experiments.loading import spec_schema

    show(spec_schema(), "", as_json=True)
