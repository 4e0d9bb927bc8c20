"""What a run would take and what it would send, without running it."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from eigenshot.backends.contract import Provider
from eigenshot.backends.generic import named
from eigenshot.backends.registry import open_backend
from eigenshot.errors import InputError
from eigenshot.experiments import planner
from eigenshot.experiments.chips import priced
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.loading import Source, load_experiment
from eigenshot.experiments.stage import device_notices
from eigenshot.runner.execution.identity import check_same_experiment
from eigenshot.runner.jobs.connection import retried
from eigenshot.runner.jobs.money import short_of_quota
from eigenshot.runner.jobs.ordering import ordered_shots
from eigenshot.runner.output import Output, make_folder
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.stage.work import SHOTS, Loader, new_work, stored_work
from eigenshot.runner.store import Store
from eigenshot.runner.store.file import is_absent
from eigenshot.runner.threads import one_thread

_MOST_PAYLOADS = 100
# A payload is exactly what would be sent, so it bears no mark of ours. It is known by its first key.
_FIRST_KEY = re.compile(r'\s*\{\s*"[^"]*"|.{1,20}', re.S)
_RELEASED_FIRST_KEYS = r'\{"(?:program_id|processor_id|deviceArn)"'


@one_thread()
def plan(
    spec: Source,
    *,
    backend: object = None,
    shots: int | None = None,
    precision: float | None = None,
    total_shots: int | None = None,
) -> planner.Plan:
    """What a run of the spec would take. The attributes are the keys of `plan --json`.

    Args:
        spec: A file's path, a dict or a `Spec`.
        backend: A name, a Qiskit `BackendV2` or a `cirq.Sampler`. It replaces the spec's, as do `shots`,
            `precision` and `total_shots`.
    """
    name, given = named(backend)
    experiment = load_experiment(
        spec, backend=name, shots=shots, precision=precision, total_shots=total_shots
    )
    opened = given or open_backend(experiment.spec.backend)
    device = priced(retried(opened.describe, Observer()), experiment.spec)
    planned = planner.plan(
        replace(experiment, warnings=(*experiment.warnings, *device_notices(experiment, device))), device
    )
    if isinstance(opened, Provider) and (account := retried(opened.account, Observer())):
        planned.assumptions.append(f"The cost is charged to {account.name}.")
        for warning in short_of_quota(account, planned.cost or 0.0, planned.unit):
            planned.warnings.append(warning.text)
            planned.warning_codes.append(warning.code)
    return planned


def dry_run(experiment: Experiment, path: Path, force: bool = False) -> dict[str, Any]:
    """Write the next jobs' payloads into a folder named after the store, which is not touched."""
    spec = experiment.spec
    backend = open_backend(spec.backend)
    if not isinstance(backend, Provider):
        raise InputError(
            f"--dry-run: {spec.backend} is a simulator, so nothing would be sent. Choose hardware or a "
            "device model with --backend, or use 'eigenshot plan'."
        )
    device = priced(retried(backend.describe, Observer()), spec)
    work, number, seed, loader = None, 0, spec.seed or 0, Loader(backend)
    ordered, pilot_shots = Counter[int](), 0
    if not is_absent(path):
        with Store.read(path) as store:
            check_same_experiment(store, experiment)
            experiment, seed = experiment.continuing(store.experiment), store.facts.seed
            pilot_shots = store.pilot_shots()
            for record in store.stages()[-1:]:
                jobs = [job for job in store.jobs() if job.stage == record.number and job.state != "unsent"]
                work, ordered = (
                    stored_work(experiment, loader, device, store, record),
                    ordered_shots(store, record, jobs),
                )
                number = max((job.batch for job in jobs), default=-1) + 1
    if work is None:
        work = new_work(experiment, loader, device, planner.next_settings(experiment, device, []), 0, seed)
    total = work.record.settings.shots
    if work.record.role == "measurement" and (most := spec.most_shots(pilot_shots)) is not None:
        total = most if spec.precision is None else min(total, most)
    cuts = list(work.batching.cuts(number, ordered, total, work.limits))

    folder = path.with_suffix(".dry-run")
    payloads = {
        folder / f"batch-{cut.number:04}.json": loader(work.programs[cut.template]).payload(work.draw(cut))
        for cut in cuts[:_MOST_PAYLOADS]
    }
    _write_payloads(folder, payloads, force)
    prices = [price or SHOTS for price in work.prices]
    return {
        "stage": work.record.role,
        "shots": sum(cut.shots for cut in cuts),
        "circuits": sum(cut.circuits + prices[0].check_circuits for cut in cuts),
        "jobs": len(cuts),
        "cost": sum(prices[cut.template].of(cut.circuits, cut.shots) for cut in cuts)
        if device.hardware
        else 0.0,
        "unit": prices[0].unit if device.hardware else None,
        "folder": str(folder),
        "files": [str(file) for file in payloads],
    }


def _write_payloads(folder: Path, payloads: dict[Path, str], force: bool) -> None:
    """Those of an earlier dry run are removed, and any other file stays."""
    keys = {re.escape(key[0]) for text in payloads.values() if (key := _FIRST_KEY.match(text))}
    output = Output("a payload", "|".join([_RELEASED_FIRST_KEYS, *keys]).encode())
    for file in payloads:
        output.check(file, force)
    make_folder(folder)
    for file, text in payloads.items():
        with output.replacing(file, force) as out:
            out.write(text)
    for old in folder.glob("batch-*.json"):
        if old not in payloads and old.stem.removeprefix("batch-").isdigit() and output.is_at(old):
            old.unlink()
