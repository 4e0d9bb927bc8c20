"""Works out what a run would take, without running anything."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from eigenshot.circuits.device import Device
from eigenshot.circuits.forms import FORMS
from eigenshot.circuits.noise.models import GlobalDepolarizing, PauliRates
from eigenshot.errors import InputError, Notice
from eigenshot.experiments.budget import floor_notice
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.planner.footprint import Costs
from eigenshot.experiments.planner.outlook import Outlook, quote
from eigenshot.experiments.planner.peak.goals import given_interval
from eigenshot.experiments.planner.plan_table import Plan
from eigenshot.experiments.planner.strategy import (
    OPTIONS,
    as_option,
    choose_strategy,
    has_bias,
    outlook_of,
    remedy,
)
from eigenshot.experiments.settings import Strategy
from eigenshot.experiments.stage import TYPICAL_CHIP

# No simulator here holds a larger state.
_MAX_SIMULATED = 24


def plan(experiment: Experiment, device: Device) -> Plan:
    """A run that would be refused still gets a plan, with the reason among its warnings."""
    strategy = choose_strategy(experiment, device)
    outlook, costs = outlook_of(experiment, device, strategy), Costs(experiment.following(strategy), device)
    settings, circuit = outlook.measurement, outlook.footprint
    cost, scale = quote(costs, outlook), experiment.spec.scale
    warnings = [*experiment.warnings, *settings.warnings, *_warnings(costs, outlook, cost)]
    if outlook.refusal is None:
        warnings += floor_notice(
            experiment.spec.precision,
            outlook.stderr,
            outlook.systematic,
            remedy(experiment, device, settings),
        )

    def beside(other: Strategy, rough: bool) -> dict[str, Any]:
        if replace(other, reasons=()) == replace(strategy, reasons=()):
            return _entry(costs, outlook, outlook)
        options = {"rough": True} if rough else {}
        return _entry(costs, outlook_of(experiment, device, other, **options), outlook)

    forms, options = {}, {}
    for name in FORMS:
        with suppress(InputError):
            forms[name] = beside(replace(strategy, form=name), rough=True)
    for name in OPTIONS if has_bias(experiment, device) else ():
        with suppress(InputError):
            other = as_option(strategy, name)
            options[name] = beside(other, rough=False) | {"chosen": other == strategy}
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
        pilot_shots=outlook.pilot_shots,
        stderr=outlook.stderr,
        systematic=asdict(outlook.systematic),
        total_error=outlook.total_error,
        cost=cost if device.hardware else 0.0,
        unit=None if device.price is None else device.price.unit,
        seconds=outlook.seconds,
        time=settings.recipe.time,
        steps=settings.recipe.steps,
        templates=[
            {"time": one.recipe.time, "steps": one.recipe.steps, "share": one.share}
            for one in settings.templates
        ],
        window=asdict(settings.recipe.window),
        interval=None if given_interval(experiment.spec) is None else list(scale.energies(settings.interval)),
        levels=experiment.spec.levels,
        trotter_error=settings.trotter_error,
        trotter_exact=settings.trotter_exact,
        forms=forms,
        options=options,
        active_orbitals=experiment.active_orbitals,
        choices=list(strategy.reasons),
        assumptions=[*outlook.assumptions, *_assumptions(costs, outlook, cost)],
        warnings=[warning.text for warning in warnings],
        warning_codes=[warning.code for warning in warnings],
    )


def planned_cost(experiment: Experiment, device: Device) -> float | None:
    """A plan's cost, pilots included, without the rest of the plan."""
    strategy = choose_strategy(experiment, device)
    return quote(Costs(experiment.following(strategy), device), outlook_of(experiment, device, strategy))


def _entry(costs: Costs, outlook: Outlook, chosen: Outlook) -> dict[str, Any]:
    """A row of the comparison, with the shots that match the chosen one's precision or standard error."""
    shots = outlook.measurement.shots
    if outlook is not chosen:
        reached = costs.experiment.spec.precision is not None and chosen.wanted <= chosen.measurement.shots
        shots = math.ceil(
            outlook.wanted if reached else shots * min(outlook.stderr / chosen.stderr, 1e50) ** 2
        )
    obstacle = _obstacle(costs, outlook)
    return {
        "qubits": outlook.footprint.width,
        "two_qubit_gates": round(outlook.footprint.two_qubit),
        "window_qubits": outlook.measurement.recipe.window.qubits,
        "shots": shots,
        "pilot_shots": outlook.pilot_shots,
        "systematic": outlook.measurement.systematic and outlook.systematic.total,
        "runs": obstacle is None,
        "obstacle": obstacle,
    }


def _obstacle(costs: Costs, outlook: Outlook) -> str | None:
    device, recipe = costs.device, outlook.measurement.recipe
    if recipe.circuit.needs_feedback and not device.dynamic:
        return "the device does not act on mid-circuit outcomes"
    if device.qubits is not None and outlook.footprint.width > len(device.qubits):
        return f"the device has {len(device.qubits)} qubits"
    if device.room_for(outlook.footprint.two_qubit, outlook.footprint.one_qubit) > 1:
        return "it has more gates than the device takes"
    if recipe.window.qubits > recipe.circuit.max_qubits:
        return f"its window is limited to {recipe.circuit.max_qubits} qubits"
    if not device.hardware and costs.system > _MAX_SIMULATED:
        return "it is too large to simulate"
    return "noise leaves no signal" if outlook.refusal else None


def _warnings(costs: Costs, outlook: Outlook, cost: float | None) -> Iterator[Notice]:
    spec, device, obstacle = costs.experiment.spec, costs.device, _obstacle(costs, outlook)
    if outlook.refusal:
        yield Notice("refused", f"A run would be refused. {outlook.refusal}")
    elif obstacle:
        yield Notice("refused", f"This circuit cannot run on {device.name}: {obstacle}.")
    elif spec.shots is not None and spec.precision is not None and outlook.stderr > 1.001 * spec.precision:
        text = (
            f"The precision needs about {outlook.wanted:.2g} shots, and the run would stop at {spec.shots:,}."
        )
        yield Notice("short-of-precision", text)
    if device.hardware and cost is not None and spec.budget is not None and cost > spec.budget:
        yield Notice("budget", f"The budget, {spec.budget:g}, would stop the run early.")
    if not device.runs_gates and not isinstance(costs.noise, GlobalDepolarizing | None):
        yield Notice(
            "refused", f"A run would be refused: {device.name} takes global depolarising noise only."
        )


def _assumptions(costs: Costs, outlook: Outlook, cost: float | None) -> Iterator[str]:
    device, circuit = costs.device, outlook.footprint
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
