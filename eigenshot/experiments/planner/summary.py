"""The planner at work: the next stage of a run, or a whole run foreseen."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from eigenshot.circuits.device import Device
from eigenshot.circuits.evolution.product_formula import MAX_EXACT_QUBITS
from eigenshot.circuits.forms import FORMS
from eigenshot.circuits.noise.models import GlobalDepolarizing, PauliRates
from eigenshot.errors import InputError, Notice
from eigenshot.experiments.belief import Belief
from eigenshot.experiments.budget import floor_notice
from eigenshot.experiments.costs import Costs, Footprint
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.planner.advice import is_hopeless, refusal, remedy
from eigenshot.experiments.planner.design import Design
from eigenshot.experiments.planner.first_guess import first_guess
from eigenshot.experiments.planner.plan_table import Plan
from eigenshot.experiments.planner.stages import OPEN, OPTIONS, Planner, opening_strategy
from eigenshot.experiments.protocols.contract import Pilot
from eigenshot.experiments.settings import Settings, Strategy
from eigenshot.experiments.spec import AutoInterval
from eigenshot.experiments.stage import TYPICAL_CHIP, check_form


def next_settings(
    experiment: Experiment, device: Device, pilots: Sequence[Pilot] = (), spent: float = 0.0
) -> Settings:
    """Another pilot, or the measurement. The same arguments always give the same answer.

    Raises `InputError` if noise makes the run hopeless, and `NoPeakError` if the pilots found no level.
    """
    spec = experiment.spec
    if pilots:
        strategy = pilots[0].settings.strategy or Strategy(spec.circuit, spec.mitigation.kind)
    else:
        strategy = opening_strategy(experiment, device)
    if strategy.form != OPEN:
        check_form(strategy.form, device)
    planner = Planner(experiment, device, strategy)
    for finished in pilots:
        planner.learn(finished)
    planner.spent = spent
    if (pilot := planner.next_pilot()) is not None:
        # No pilot is paid for if even a well-separated level could not be measured.
        if not pilots and (pilot.fidelity < 0.1 or experiment.named or spec.overlap):
            _refuse(hopeful := _foreseen(experiment, device, strategy, gap=math.inf), hopeful.choose()[0])
        return pilot
    if not planner.belief.targets:
        raise planner.no_level()
    design, strategy = planner.choose()
    _refuse(planner, design)
    return replace(planner.measurement(design, strategy), remedy=remedy(planner, design))


def _refuse(planner: Planner, design: Design) -> None:
    if (reason := refusal(planner, design)) is not None:
        raise InputError(reason)


def _foreseen(
    experiment: Experiment, device: Device, strategy: Strategy, rough: bool = False, **guesses: float
) -> Planner:
    """The planner after pilots that showed what the first guess expects."""
    planner = Planner(
        experiment, device, strategy, first_guess(experiment.following(strategy), device, **guesses)
    )
    planner.rough = rough
    while (pilot := planner.next_pilot()) is not None:
        planner.spent += planner.quote(pilot)
        planner.learn(pilot)
        # A level that is fainter than `min_overlap` still gets a plan.
        if not planner.belief.targets:
            planner.belief = replace(planner.guess, resolution=planner.belief.resolution)
            break
    return planner


def planned_cost(experiment: Experiment, device: Device) -> float | None:
    """A plan's cost, pilots included, without the rest of the plan."""
    planner = _foreseen(experiment, device, opening_strategy(experiment, device))
    return _cost(planner, planner.choose()[0])


def _cost(planner: Planner, design: Design) -> float | None:
    return (
        planner.spent + planner.quote(planner.measurement(design), design) if planner.device.price else None
    )


def plan(experiment: Experiment, device: Device) -> Plan:
    """A run that would be refused still gets a plan, with the reason among its warnings."""
    planner = _foreseen(experiment, device, opening_strategy(experiment, device))
    (design, strategy), spec = planner.choose(), experiment.spec
    settings, costs, cost = planner.measurement(design), design.protocol.costs, _cost(planner, design)
    circuit = _circuit(planner, design)
    warnings = [*experiment.warnings, *settings.warnings, *_warnings(planner, design, cost)]

    def beside(form: str, mitigation: str) -> dict[str, Any]:
        chosen = (form, mitigation) == (strategy.form, strategy.mitigation)
        other = design if chosen else planner.design(form, mitigation)
        return _entry(planner, other, design, circuit if chosen else _circuit(planner, other)) | {
            "chosen": chosen
        }

    forms, options = {}, {}
    for name, option in OPTIONS.items() if costs.feeds else ():
        with suppress(InputError):
            options[name] = beside(*option)
    planner.rough = True
    for name in FORMS:
        with suppress(InputError):
            forms[name] = beside(name, strategy.mitigation)
            del forms[name]["chosen"]
    return Plan(
        backend=device.name,
        circuit=strategy.form,
        mitigation=strategy.mitigation,
        qubits=circuit.width,
        two_qubit_gates=round(circuit.two_qubit),
        one_qubit_gates=round(circuit.one_qubit),
        calls=circuit.calls,
        fidelity=circuit.fidelity,
        overhead=circuit.overhead,
        shots=settings.shots,
        pilot_shots=planner.pilot_shots,
        stderr=design.stderr,
        systematic=asdict(design.systematic),
        total_error=design.total_error,
        cost=cost if device.hardware else 0.0,
        unit=None if device.price is None else device.price.unit,
        seconds=_seconds(planner, design),
        time=settings.recipe.time,
        steps=settings.recipe.steps,
        templates=[
            {"time": one.recipe.time, "steps": one.recipe.steps, "share": one.share}
            for one in settings.templates
        ],
        window=asdict(settings.recipe.window),
        interval=spec.ends and list(spec.scale.energies(settings.interval)),
        levels=spec.levels,
        trotter_error=design.systematic.trotter,
        trotter_exact=not costs.needs_steps,
        forms=forms,
        options=options,
        active_orbitals=experiment.active_orbitals,
        sensitivity=list(_sensitivity(planner, design, circuit)),
        choices=list(strategy.reasons),
        assumptions=[*_about_levels(planner.guess, experiment), *_about_circuits(costs, circuit, cost)],
        warnings=[warning.text for warning in warnings],
        warning_codes=[warning.code for warning in warnings],
    )


def _seconds(planner: Planner, design: Design) -> float:
    costs = design.protocol.costs
    each = (
        one.shots * plan.share * costs.seconds(costs.estimate(plan.recipe))
        for one in planner.done
        for plan in one.templates
    )
    return design.seconds + sum(each)


def _circuit(planner: Planner, design: Design) -> Footprint:
    """The deepest circuit. A backend without gates shows that of the circuit that it stands for."""
    costs, probe = design.protocol.costs, max(design.probes, key=lambda one: one.footprint.two_qubit)
    recipe, experiment = probe.templates[-1].recipe, costs.experiment
    if costs.device.runs_gates:
        if not (planner.rough or recipe.circuit.series):
            costs.correct(recipe)
            return costs.estimate(recipe)
        return probe.footprint
    if experiment.spec.evolution.method == "exact" and costs.system > MAX_EXACT_QUBITS:
        evolution = experiment.spec.evolution.model_copy(update={"method": "trotter"})
        experiment = replace(experiment, spec=experiment.spec.model_copy(update={"evolution": evolution}))
    gated = type(design.protocol)(Costs(experiment, replace(costs.device, runs_gates=True)), planner.belief)
    if gated.costs.needs_steps and experiment.spec.evolution.steps == OPEN:
        step = next(gated.step_ranges(design.stderr))[1][1]
        recipe = replace(recipe, steps=math.ceil(recipe.time / step))
    return replace(
        gated.costs.estimate(recipe), fidelity=probe.footprint.fidelity, overhead=probe.footprint.overhead
    )


def _entry(planner: Planner, design: Design, chosen: Design, circuit: Footprint) -> dict[str, Any]:
    """A row of a comparison, with the shots that match the chosen one's precision or standard error."""
    shots = design.shots
    if design is not chosen:
        reached = planner.spec.precision is not None and chosen.wanted <= chosen.shots
        matching = design.wanted if reached else shots * min(design.stderr / chosen.stderr, 1e50) ** 2
        shots = math.ceil(max(matching, min(design.least, design.shots)))
    obstacle = _obstacle(planner, design)
    return {
        "qubits": circuit.width,
        "two_qubit_gates": round(circuit.two_qubit),
        "window_qubits": design.probes[0].templates[0].recipe.window.qubits,
        "shots": shots,
        "pilot_shots": planner.pilot_shots,
        "systematic": design.systematic.total,
        "runs": obstacle is None,
        "obstacle": obstacle,
    }


def _sensitivity(planner: Planner, design: Design, circuit: Footprint) -> Iterator[dict[str, Any]]:
    """The plan itself, and the plan with a gap or an overlap that is not what it assumes."""
    lowest, above = planner.guess.levels[:2]
    gap, overlap, spec = above.energy - lowest.energy, lowest.overlap, planner.spec
    changes = [
        (gap, overlap),
        (gap, overlap / 3),
        *([] if spec.ends else [(gap / 5, overlap), (gap * 5, overlap)]),
    ]
    for number, (gap, overlap) in enumerate(changes):
        if number:
            experiment = planner.experiment
            if isinstance(wish := spec.interval, AutoInterval):
                # The pilots must look for such a level, or they would not find it.
                limits = {"min_gap": wish.min_gap and gap, "min_overlap": min(wish.min_overlap, overlap)}
                interval = wish.model_copy(update=limits)
                experiment = replace(experiment, spec=spec.model_copy(update={"interval": interval}))
            planner = _foreseen(experiment, planner.device, planner.strategy, True, gap=gap, overlap=overlap)
            circuit = _circuit(planner, design := planner.choose()[0])
        yield {
            "gap": planner.guess.levels[1].energy - planner.guess.levels[0].energy,
            "overlap": overlap,
            "shots": design.shots + planner.pilot_shots,
            "two_qubit_gates": round(circuit.two_qubit),
            "total_error": design.total_error,
            "seconds": _seconds(planner, design),
        }


def _obstacle(planner: Planner, design: Design) -> str | None:
    costs, recipe, circuit = design.protocol.costs, design.probes[0].templates[0].recipe, design.footprint
    device = costs.device
    if recipe.circuit.needs_feedback and not device.dynamic:
        return "the device does not act on mid-circuit outcomes"
    if device.qubits is not None and circuit.width > len(device.qubits):
        return f"the device has {len(device.qubits)} qubits"
    if device.room_for(circuit.two_qubit, circuit.one_qubit) > 1:
        return "it has more gates than the device takes"
    if recipe.window.qubits > recipe.circuit.max_qubits:
        return f"its window is limited to {recipe.circuit.max_qubits} qubits"
    if not costs.can_run:
        return "it is too large to simulate"
    return "noise leaves no signal" if is_hopeless(planner, design) else None


def _warnings(planner: Planner, design: Design, cost: float | None) -> Iterator[Notice]:
    spec, device, costs = planner.spec, planner.device, design.protocol.costs
    if reason := refusal(planner, design):
        yield Notice("refused", f"A run would be refused. {reason}")
    elif obstacle := _obstacle(planner, design):
        yield Notice("refused", f"This circuit cannot run on {device.name}: {obstacle}.")
    elif spec.precision is not None and spec.most_shots(planner.pilot_shots) == design.shots < design.wanted:
        needed = f"The precision needs about {design.wanted:.2g} shots"
        yield Notice("short-of-precision", f"{needed}, and the run would stop at {design.shots:,}.")
    if not reason:
        yield from floor_notice(spec.precision, design.stderr, design.systematic, remedy(planner, design))
    if (
        device.hardware
        and spec.budget is not None
        and (cost or 0.0) >= spec.budget * (design.wanted <= design.shots)
    ):
        yield Notice("budget", f"The budget, {spec.budget:g}, would stop the run early.")
    if not device.runs_gates and not isinstance(costs.noise, GlobalDepolarizing | None):
        yield Notice(
            "refused", f"A run would be refused: {device.name} takes global depolarising noise only."
        )


def _about_levels(guess: Belief, experiment: Experiment) -> Iterator[str]:
    spec, (lowest, above) = experiment.spec, guess.levels[:2]
    if spec.overlap or spec.estimator.overlap:
        yield f"The overlap is {lowest.overlap:g}, as given."
    else:
        yield (
            f"The overlap is about {lowest.overlap:.2g}; shots grow as it falls. Give 'overlap' if you "
            "know it."
        )
    if len(guess.targets) > 1:
        yield "The levels lie evenly apart. The shots and errors are those of the hardest one."
    gap = above.energy - lowest.energy
    if guess.interval:
        yield f"The level lies near the interval's middle, and the next one {gap:.3g} above it."
    else:
        origin = (
            "as min_gap allows" if getattr(spec.interval, "min_gap", None) else "by a mean-field estimate"
        )
        yield (
            f"The next level lies {gap:.3g} higher, {origin}. The pilots will find the real gap and "
            "overlap, and the circuit and the shots will follow them."
        )


def _about_circuits(costs: Costs, circuit: Footprint, cost: float | None) -> Iterator[str]:
    device = costs.device
    if costs.needs_steps:
        yield "The Trotter shift is as large as the terms' commutators suggest, until shots measure it."
    if costs.noise is TYPICAL_CHIP:
        yield "The device reports no calibration, so its noise is taken to be that of a typical chip."
    elif isinstance(costs.noise, PauliRates):
        origin = "the device's calibration" if costs.noise.source == "calibration" else "the given rates"
        yield f"Noise follows {origin}, so the fidelity falls with depth."
    elif costs.noise is not None:
        yield "The fidelity is the spec's at any depth, which flatters deep circuits."
    elif not device.injects_noise:
        yield "The device reports no calibration, so it is taken to be noiseless."
    if not device.runs_gates:
        yield f"{device.name} runs no gates: the counts are those of a circuit that would do the same."
    elif not circuit.compiled:
        yield (
            "Gates are extrapolated from one Trotter step"
            + ", with an allowance for swaps" * bool(device.coupling)
            + "."
        )
    if cost is not None and device.price is not None:
        if device.hardware:
            yield "The cost is at list prices, for a typical circuit. Time in the queue is left out."
        else:
            yield (
                f"The device model is free. The same shots on the hardware would cost about {cost:,.2f} "
                f"{device.price.unit}."
            )
