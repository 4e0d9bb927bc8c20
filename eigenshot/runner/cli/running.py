"""The commands that take shots."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eigenshot.runner.cli.shared import (
    AsJson,
    BackendName,
    Force,
    Precision,
    ShotCount,
    SpecFile,
    StoreFile,
    TotalShots,
    interruptible,
    show,
    show_outcome,
)

if TYPE_CHECKING:
    from eigenshot.runner.analysis.result import Result
    from eigenshot.runner.analysis.status import Status

Budget = Annotated[
    float | None, typer.Option(metavar="B", help="The most to spend, in all, in the provider's unit.")
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Agree to the cost, or to corrected counts, unasked.")]
Detach = Annotated[bool, typer.Option("--detach", help="Submit the jobs and leave; 'resume' collects them.")]
WorkerCount = Annotated[int | None, typer.Option(metavar="N", help="Cores to simulate on. [default: all]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Simulate on this Dask cluster.")]


def _show_run(outcome: Result | Status, as_json: bool) -> None:
    from eigenshot.runner.analysis.result import Result
    from eigenshot.runner.analysis.sketch import sketch

    show_outcome(outcome, as_json, sketch(outcome) if isinstance(outcome, Result) and not as_json else "")


def run(
    spec: SpecFile,
    store: Annotated[
        Path | None, typer.Option(metavar="FILE", help="[default: named after the spec]")
    ] = None,
    backend: BackendName = None,
    shots: ShotCount = None,
    total_shots: TotalShots = None,
    precision: Precision = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Use this seed, not the spec's.")] = None,
    budget: Budget = None,
    yes: Yes = False,
    detach: Detach = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Write what would be sent; send nothing.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Let --dry-run replace other files.")] = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Run a spec, or go on from where its store stands."""
    with interruptible(as_json):
        from eigenshot.experiments.loading import load_experiment
        from eigenshot.runner.execution import identity, loop, preview, running
        from eigenshot.runner.execution.workers import Workers

        experiment = load_experiment(
            spec,
            backend=backend,
            shots=shots,
            precision=precision,
            total_shots=total_shots,
            budget=budget,
            seed=seed,
        )
        path = store or identity.default_store(experiment)
        if not dry_run:
            options = loop.Options(yes, detach, Workers(workers, scheduler))
            _show_run(running.run_experiment(experiment, path, options, None), as_json)
            return
        data = preview.dry_run(experiment, path, force)
        cost = f", for about {data['cost']:,.2f} {data['unit']}" if data["unit"] else ""
        text = (
            f"The {data['stage']} would take {data['shots']:,} shots in {data['jobs']:,} jobs "
            f"({data['circuits']:,} circuits){cost}. Nothing was sent; "
            f"{len(data['files'])} payloads are in {data['folder']}."
        )
        show(data, text, as_json)


def resume(
    store: StoreFile,
    shots: ShotCount = None,
    total_shots: TotalShots = None,
    precision: Precision = None,
    budget: Budget = None,
    yes: Yes = False,
    detach: Detach = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Finish a run, or extend it to a new total."""
    with interruptible(as_json):
        from eigenshot.runner.execution import running

        outcome = running.resume(
            store,
            shots,
            precision,
            total_shots=total_shots,
            budget=budget,
            yes=yes,
            detach=detach,
            workers=workers,
            scheduler=scheduler,
        )
        _show_run(outcome, as_json)


def cancel(store: StoreFile, as_json: AsJson = False) -> None:
    """Stop a store's open jobs, keeping their shots."""
    with interruptible(as_json):
        from eigenshot.runner.execution import running

        show_outcome(running.cancel(store), as_json)


def sweep(
    spec: SpecFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A spec key, such as window.qubits, and its values."),
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", help="Runs at each point, with their own seeds.")] = 20,
    reference: Annotated[
        float | None, typer.Option(metavar="E", help="The true energy, for bias and coverage.")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FOLDER", help="[default: NAME-sweep]")] = None,
    force: Force = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Repeat a spec over a grid of values. Run it again to resume."""
    with interruptible(as_json):
        from eigenshot.runner import sweep as sweeping
        from eigenshot.runner.sweep.grid import parse_grid

        grid = parse_grid(vary or [])
        swept = sweeping.sweep(
            spec,
            grid,
            repeats=repeats,
            reference=reference,
            output=output,
            force=force,
            workers=workers,
            scheduler=scheduler,
        )
        data = {key: getattr(swept, key) for key in ("points", "output", "warnings", "warning_codes")}
        show(data, str(swept), as_json, swept.warnings)
