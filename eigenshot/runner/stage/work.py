"""A stage ready to run: any of its batches follows from the seed and the batch's number."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Sequence
from copy import copy
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from eigenshot.backends.contract import Backend, Program, Provider, Simulator
from eigenshot.circuits.device import Device, Limits, Price
from eigenshot.circuits.mitigation.variants import MITIGATIONS, Batch, VariantSampler
from eigenshot.circuits.noise.models import model_from_json, model_to_json
from eigenshot.circuits.template import CZ, Gate, Template
from eigenshot.circuits.template.encoding import decode_templates, encode_templates
from eigenshot.errors import InputError
from eigenshot.experiments.batching import Batching, Cut, stage_batching
from eigenshot.experiments.chips import is_unpriced
from eigenshot.experiments.costs import needs_steps
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.settings import Settings
from eigenshot.experiments.stage import Stage, compile_stage, knows_noise
from eigenshot.runner.store import Circuits, Sampling, StageDetails, StageRecord, Store, StoredBatch
from eigenshot.runner.store.file import damaged
from eigenshot.runner.store.records import Resources
from eigenshot.runner.versions import versions

# Where hardware states no price, a budget and a confirmation count shots.
SHOTS = Price("shots", per_shot=1.0)


@dataclass(frozen=True, eq=False)
class Work:
    """`programs`, `variants` and `prices` have an entry for each template. `limits` hold for all of them."""

    record: StageRecord
    programs: tuple[Program, ...]
    variants: tuple[VariantSampler, ...]
    limits: Limits
    prices: tuple[Price | None, ...]
    seed: int

    @property
    def batching(self) -> Batching:
        assert self.record.details.batching is not None
        return self.record.details.batching

    def draw(self, cut: Cut) -> Batch:
        seed = np.random.SeedSequence(self.seed, spawn_key=(self.record.number, cut.number))
        return self.variants[cut.template].draw(seed, cut.circuits, cut.shots_per_circuit)

    def simulate(self, simulator: Simulator, cut: Cut) -> StoredBatch:
        batch, counts = self.draw(cut), np.full(cut.circuits, cut.shots_per_circuit)
        outcomes = simulator.sample(batch).reshape(batch.shots)
        return StoredBatch(cut.number, circuits_of(batch), counts, outcomes, cut.template)


class Loader:
    """Gives the backend with a program loaded.

    A simulator is copied for each template, since their batches may run side by side. A provider gives a
    sibling for each, or else is one object, which loads again when the template changes.
    """

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self._loaded: dict[Program, tuple[Any, Limits]] = {}

    def __call__(self, program: Program) -> Any:
        if program not in self._loaded:
            backend: Backend | None = self.backend
            if self._loaded:
                backend = backend.sibling() if isinstance(backend, Provider) else copy(backend)
            if backend is None:
                backend = self.backend
                self._loaded.clear()
            self._loaded[program] = backend, backend.load(program)
        return self._loaded[program][0]

    def begin(self, programs: Sequence[Program], device: Device) -> tuple[Limits, tuple[Price | None, ...]]:
        """Check that the backend takes each program of a stage. Gives their limits and prices."""
        self._loaded.clear()
        found, prices = [], []
        for program in programs:
            backend = self(program)
            own = backend.price() if isinstance(backend, Provider) else None
            prices.append(device.price or own if is_unpriced(own) else own)
            found.append(asdict(self._loaded[program][1]))
        given = {name: [limits[name] for limits in found if limits[name]] for name in found[0]}
        return Limits(
            **{name: (max if "min" in name else min)(of) for name, of in given.items() if of}
        ), tuple(prices)


def circuits_of(batch: Batch) -> Circuits:
    return Circuits(batch.offsets, batch.signs)


def _programs(experiment: Experiment, device: Device, stage: Stage) -> tuple[Program, ...]:
    noise = experiment.noise if device.injects_noise else None
    problem, twirl = experiment.following(stage.settings.strategy).problem, stage.settings.twirl
    twirled = twirl or MITIGATIONS[stage.settings.mitigation].inserts_paulis
    return tuple(
        Program(problem, plan.recipe, template, noise, twirled, bare=twirl is False)
        for plan, template in zip(stage.settings.templates, stage.templates, strict=True)
    )


def new_work(
    experiment: Experiment,
    loader: Loader,
    device: Device,
    settings: Settings,
    number: int,
    seed: int,
    pilot_shots: int = 0,
) -> Work:
    """Compile a stage and check that the backend takes it. Nothing is stored or spent."""
    stage = compile_stage(experiment, device, settings)
    programs = _programs(experiment, device, stage)
    (limits, prices), spec = loader.begin(programs, device), experiment.spec
    measuring = settings.role == "measurement"
    most = spec.most_shots(pilot_shots)
    batching, _ = stage_batching(spec, settings, most, limits, prices[0], stage.overhead)
    if measuring and not any(batching.cuts(0, Counter(), most, limits)):
        fewest = max(limits.min_shots, limits.min_shots_per_circuit)
        given = f"shots: {most} is" if most == spec.shots else f"total_shots: the {most} that are left are"
        raise InputError(f"{given} below the {fewest} that one job on {device.name} must hold. Raise it.")
    stepped = needs_steps(experiment.following(settings.strategy), device)
    interval, norm = settings.interval, None
    if measuring and spec.unitary and spec.unitary.walk:
        (low, high), norm = spec.ends or spec.scale.energies(interval), spec.unitary.walk.norm
        interval = max(low, -norm), min(high, norm)
    samplings = tuple(
        Sampling(
            plan.recipe.form,
            plan.recipe.phase_bits,
            plan.recipe.time,
            stage.constant,
            interval,
            plan.recipe.window.amplitudes,
            settings.mitigation,
            variants.overhead,
            plan.recipe.time / plan.recipe.steps if stepped and len(programs) > 1 else 0.0,
            plan.recipe.checks,
            norm=norm,
        )
        for plan, variants in zip(settings.templates, stage.variants, strict=True)
    )
    fidelity = min(stage.fidelities)
    is_known = device.injects_noise or (fidelity < 1 and knows_noise(experiment, device))
    details = StageDetails(
        settings=replace(settings, twirl=stage.settings.twirl, evidence=None),
        batching=batching,
        pec_model=model_to_json(stage.pec_model),
        pec_source=getattr(stage.pec_model, "source", None),
        fidelity=fidelity if is_known else None,
        simulated=not device.hardware,
        trotter_error=settings.systematic.trotter if settings.systematic else 0.0,
        trotter_exact=not stepped,
        systematic=settings.systematic,
        evidence=settings.evidence,
        choices=settings.strategy.reasons if settings.strategy else (),
        deepest=max((one.count(CZ) for one in stage.templates if one), default=None),
        warnings=stage.settings.warnings,
        resources=_resources(
            max(programs, key=lambda one: one.template.size if one.template else one.recipe.time)
        ),
        versions=versions(),
    )
    return Work(
        StageRecord(number, settings.role, samplings, details), programs, stage.variants, limits, prices, seed
    )


def save_work(store: Store, work: Work) -> None:
    templates = [program.template for program in work.programs if program.template]
    store.add_stage(work.record, encode_templates(templates) if templates else None)


def stored_templates(store: Store, record: StageRecord) -> Sequence[Template | None]:
    encoded = store.templates(record.number)
    try:
        return [None] * len(record.samplings) if encoded is None else decode_templates(encoded)
    except zlib.error as error:
        raise damaged(store.path, f"the template of stage {record.number}: {error}") from None


def stored_work(
    experiment: Experiment, loader: Loader, device: Device, store: Store, record: StageRecord
) -> Work:
    """The stage as it was first compiled: no choice is made again."""
    templates = stored_templates(store, record)
    model = model_from_json(record.details.pec_model)
    stage = Stage(record.settings, record.sampling.constant, templates, None, model)
    programs = _programs(experiment, device, stage)
    return Work(record, programs, stage.variants, *loader.begin(programs, device), store.facts.seed)


def _resources(program: Program) -> Resources:
    window, template = program.recipe.window, program.template
    gates: dict[str, Any] = {}
    if template is not None:
        gates = {"one_qubit_gates": template.count(Gate), "two_qubit_gates": template.count(CZ)}
        gates |= {"qubits": template.width, "depth": template.depth, "layout": template.layout}
    calls = program.problem.evolution.calls(program.recipe.time, 2**window.qubits - 1)
    return Resources(calls_to_u=calls, window_infidelity=window.infidelity, **gates)
