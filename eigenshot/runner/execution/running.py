"""Starts, resumes and cancels runs."""

from __future__ import annotations

import math
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, overload

from eigenshot.backends.contract import Backend
from eigenshot.backends.generic import named
from eigenshot.backends.registry import open_backend
from eigenshot.errors import BackendError, EigenshotError, InputError
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.loading import Source, load_experiment
from eigenshot.runner.analysis.estimation import meter_for
from eigenshot.runner.analysis.result import Result
from eigenshot.runner.analysis.selection import PathLike
from eigenshot.runner.analysis.status import Status, status
from eigenshot.runner.execution.identity import check_same_experiment, overdue_warnings
from eigenshot.runner.execution.loop import Options, Run, conclude
from eigenshot.runner.execution.machines import known_name, on, running_on, store_for, with_own_folder
from eigenshot.runner.execution.solving import keep_solution
from eigenshot.runner.execution.workers import Workers
from eigenshot.runner.jobs.bills import restate
from eigenshot.runner.jobs.corrections import take_corrections
from eigenshot.runner.stage.progress import Observer, observing
from eigenshot.runner.store import Store
from eigenshot.runner.store.file import is_absent, writer_lock
from eigenshot.runner.store.goal import Goal, Method
from eigenshot.runner.threads import one_thread


@overload
def run(
    spec: Source, store: PathLike | None = None, *, detach: Literal[False] = False, **options: Any
) -> Result: ...
@overload
def run(spec: Source, store: PathLike | None = None, *, detach: bool, **options: Any) -> Result | Status: ...
def run(  # type: ignore[misc]
    spec: Source,
    store: PathLike | None = None,
    *,
    backend: object = None,
    shots: int | None = None,
    precision: float | None = None,
    budget: float | None = None,
    seed: int | None = None,
    yes: bool = False,
    detach: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    total_shots: int | None = None,
) -> Result | Status:
    """Run a spec. On an existing store it goes on from there.

    Args:
        spec: A file's path, a dict or a `Spec`.
        store: The store's path. By default it is named after the spec, in the current folder.
        backend: A name, a Qiskit `BackendV2` or a `cirq.Sampler`. It replaces the spec's, as do `shots`,
            `total_shots`, `precision`, `budget` and `seed`.
        yes: Consents to the quoted cost without being asked.
        detach: Leaves jobs in the provider's queue, and returns a `Status`.
        workers: The cores that a simulator uses; all by default.
        scheduler: The address of a Dask cluster to simulate on instead.
        progress: Whether to draw a progress bar; by default on a terminal only.
    """
    name, given = named(backend)
    overrides = {"backend": name, "shots": shots, "precision": precision, "budget": budget, "seed": seed}
    experiment = load_experiment(spec, **overrides, total_shots=total_shots)
    path = store_for(experiment, given) if store is None else Path(store)
    return run_experiment(
        experiment, path, Options(yes, detach, Workers(workers, scheduler), given), progress
    )


def run_experiment(
    experiment: Experiment, path: Path, options: Options, progress: bool | None
) -> Result | Status:
    with writer_lock(path):
        created = is_absent(path)
        if created:
            with Store.create(path) as store:
                begin(store, experiment, experiment.spec.seed)
        try:
            with Store.write(path) as store:
                experiment = on(experiment, known_name(store, experiment.spec.backend, options.backend))
                check_same_experiment(store, experiment)
                for warning in overdue_warnings(store, experiment):
                    store.add_note(warning)
                experiment = with_own_folder(store, experiment)
                return _go(store, experiment.continuing(store.experiment), options, progress)
        except InputError:
            if created and _holds_nothing(path):
                path.unlink()
            raise


@overload
def resume(
    store: PathLike,
    shots: int | None = None,
    precision: float | None = None,
    *,
    detach: Literal[False] = False,
    **options: Any,
) -> Result: ...
@overload
def resume(
    store: PathLike, shots: int | None = None, precision: float | None = None, *, detach: bool, **options: Any
) -> Result | Status: ...
def resume(  # type: ignore[misc]
    store: PathLike,
    shots: int | None = None,
    precision: float | None = None,
    *,
    backend: object = None,
    budget: float | None = None,
    yes: bool = False,
    detach: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    total_shots: int | None = None,
) -> Result | Status:
    """Finish a run, or extend it to a new total of `shots` or a finer `precision`.

    Args:
        store: The store's path.
        shots: The new total of the measurement. It lifts the precision, if the run has reached that.
        precision: The new precision. It lifts the shots, if the run has reached those.
        backend: The Qiskit or Cirq object that the run began on, if it did.
        total_shots: The new total of all stages. It lifts as `shots` does, and is lifted likewise.
        budget: The new total to spend. The other arguments are those of `run`.
    """
    with _reopened(Path(store)) as (opened, experiment):
        options = Options(
            yes, detach, Workers(workers, scheduler), _same_backend(opened, experiment, backend)
        )
        experiment = experiment.with_amounts(
            shots=shots, precision=precision, budget=budget, total_shots=total_shots
        )
        spec, last = experiment.spec, opened.facts.result
        stage = opened.measurement()
        taken = opened.template_shots(stage.number).total() if stage else 0
        lifted: dict[str, None] = {}
        if (shots or total_shots) and precision is None and last and _reached(last, spec.precision):
            lifted["precision"] = None
        if (precision or total_shots) and shots is None and taken >= (spec.shots or math.inf):
            lifted["shots"] = None
        used = taken + opened.pilot_shots()
        if (precision or shots) and total_shots is None and used >= (spec.total_shots or math.inf):
            lifted["total_shots"] = None
        return _go(opened, replace(experiment, spec=spec.model_copy(update=lifted)), options, progress)


def cancel(store: PathLike, *, backend: object = None) -> Status:
    """Stop a store's open jobs, keeping the shots that they had taken. `resume` goes on from there.

    Args:
        store: The store's path.
        backend: The Qiskit or Cirq object that the run began on, if it did.
    """
    with _reopened(Path(store)) as (opened, experiment):
        options = Options(backend=_same_backend(opened, experiment, backend))
        if any(job.is_open or job.is_set_aside for job in opened.jobs()) or opened.facts.unbilled:
            Run(opened, experiment, Observer(), options).cancel()
    return status(store)


def _same_backend(store: Store, experiment: Experiment, backend: object) -> Backend | None:
    name, given = named(backend)
    if name and known_name(store, name, given) not in (experiment.spec.backend, store.facts.backend):
        raise InputError(
            f"backend: {store.path} was run on {experiment.spec.backend}, not on {name}. Give that one, or "
            "start a new store."
        )
    return given


def begin(store: Store, experiment: Experiment, seed: int | None) -> None:
    """Write what a new store must know. Without a seed, one is drawn and kept."""
    store.update(
        id=secrets.token_hex(10),
        identity=experiment.identity(),
        seed=secrets.randbits(53) if seed is None else seed,
        backend=_shown_backend(experiment.spec.backend),
        machine_recorded=True,
        **_amounts(experiment),
    )


def _reached(result: dict[str, Any], precision: float | None) -> bool:
    return result["stderr"] <= (precision or 0) and "short-of-precision" not in result.get(
        "warning_codes", ()
    )


def _shown_backend(name: str) -> str:
    family, _, target = name.partition(":")
    return f"{family}:{os.path.basename(target)}" if os.path.isabs(target) else name


def _amounts(experiment: Experiment) -> dict[str, Any]:
    spec = experiment.spec
    method = Method(**spec.estimator.model_dump(), levels=spec.levels if spec.levels > 1 else None)
    goal = Goal(spec.shots, spec.precision, spec.budget, method, spec.total_shots)
    return {"name": spec.name, "experiment": experiment, "goal": goal}


def _holds_nothing(path: Path) -> bool:
    with Store.read(path) as store:
        return not store.stages()


@contextmanager
def _reopened(path: Path) -> Iterator[tuple[Store, Experiment]]:
    # Looked at first, so that a wrong name leaves no lock file behind.
    with Store.read(path) as store:
        if store.facts.identity is None:
            raise InputError(
                f"store: {path} holds imported shots, so there is no circuit to run. 'estimate', 'export' "
                "and 'report' work on it."
            )
    with writer_lock(path), Store.write(path) as store:
        assert store.experiment is not None
        yield store, with_own_folder(store, store.experiment)


def _losses(store: Store) -> str:
    failed = [job for job in store.jobs() if job.state == "failed" and job.cost > 0]
    if any(store.batch_shots(job.stage).get(job.batch, 0) < job.shots for job in failed):
        cost = f"{sum(job.cost for job in failed):,.2f} {store.facts.unit}"
        return f"Failed jobs may have been paid for, and count as {cost}. Every shot that came back is stored"
    return "Nothing is lost"


@one_thread()
def _go(store: Store, experiment: Experiment, options: Options, progress: bool | None) -> Result | Status:
    amounts, stage = _amounts(experiment), store.measurement()
    stored = (store.experiment or experiment).spec
    restate(store, experiment)
    if amounts["goal"] != store.facts.goal:
        if stage is not None:
            meter_for(stage, amounts["goal"].method)
        taken = store.template_shots(stage.number).total() if stage else 0
        # Consent was for the old goal, so it lapses with it.
        store.update(**amounts, goal_since=taken, finished=False, approved=0.0)
    elif any(
        getattr(stored, key) != getattr(experiment.spec, key)
        for key in ("name", "backend", "price", "cross_check")
    ):
        store.update(**amounts)
    try:
        with observing(progress) as observer, running_on(store, options.backend):
            if experiment.spec.backend.startswith("files:") and store.jobs():
                take_corrections(store, open_backend(experiment.spec.backend), options.yes, observer)
            finished = store.facts.finished
            if finished and (store.facts.unbilled or any(job.is_set_aside for job in store.jobs())):
                with suppress(EigenshotError):
                    Run(store, experiment, observer, options).revisit()
            if finished:
                keep_solution(store, experiment, observer)
            result = conclude(store) if finished else Run(store, experiment, observer, options).finish()
    except BackendError as error:
        again = (
            "eigenshot.resume with the same backend"
            if options.backend
            else f"'eigenshot resume {store.path}'"
        )
        raise BackendError(f"{error} {_losses(store)}: {again} goes on from here.") from None
    except KeyboardInterrupt as interrupt:
        waiting = sum(job.is_open for job in store.jobs())
        jobs = f" {waiting} jobs stay in the queue; 'eigenshot cancel' stops them." if waiting else ""
        interrupt.add_note(f"'eigenshot resume {store.path}' goes on from here.{jobs}")
        raise
    return status(store.path) if result is None or options.detach else result
