"""From a spec to its resource estimate."""

from __future__ import annotations

import math
from collections.abc import Callable

from qualtran.resource_counting import GateCounts

from eigenshot.errors import InputError
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.resources import walks
from eigenshot.experiments.resources.designs import frontier, textbook
from eigenshot.experiments.resources.machine import (
    LARGEST_DISTANCE,
    MODEL,
    Machine,
    rotation_cost,
    textbook_calls,
)
from eigenshot.experiments.resources.problem import Problem
from eigenshot.experiments.resources.request import Request
from eigenshot.experiments.resources.result import Resources
from eigenshot.experiments.resources.step import Step, Unfit
from eigenshot.experiments.resources.trotter import trotter

ENCODINGS: dict[str, Callable[[Problem], Step]] = {
    "trotter": trotter,
    "pauli": walks.pauli,
    "sparse": walks.sparse,
    "double-factorised": walks.double_factorised,
    "hubbard": walks.hubbard,
}
_MOST_CALLS = 1e15


def estimate(request: Request, system: System | None) -> Resources:
    """`system` is None where the request brings a step."""
    machine, precision, overlap = Machine(request.resources), request.precision, request.overlap or 1.0
    steps = _steps(request, system)

    def cost(name: str) -> tuple[float, float]:
        """The textbook's qubit-hours; where no layout will do, its logical qubits times magic states."""
        step, design = steps[name], textbook(steps[name], machine, precision, 1.0)
        t_gates = step.gates.total_t_count(2, 2, 2, rotation_cost(step, precision)[0])
        volume = design["physical_qubits"] * design["hours"] if design else math.inf
        return volume, step.qubits * t_gates * textbook_calls(step, precision)

    encoding, *others = sorted(steps, key=cost)
    step, gap = steps[encoding], request.gap or 10 * precision
    for key, value in (("precision", precision), ("min_gap", gap if overlap < 1 else precision)):
        if value * step.time * _MOST_CALLS < 1:
            raise InputError(
                f"{key}: {value:g} would take over {_MOST_CALLS:g} calls, beside a norm of {step.norm:g}. "
                "Check that both are in the same unit."
            )
    deep = textbook(step, machine, precision, overlap)
    designs = [
        d for name in ("fmpe", "nu-fmpe") for d in frontier(step, machine, precision, overlap, gap, name)
    ]
    if not (deep or designs):
        raise InputError(
            f"resources.physical_error: at {request.resources.physical_error:g}, no layout up to distance "
            f"{LARGEST_DISTANCE} can run these circuits. Lower it, or ask for a coarser precision or gap."
        )

    assumptions = [*_about_the_state(request, gap), step.assumption]
    if others:
        assumptions.append(f"The textbook's circuit is cheaper by {encoding} than by {', '.join(others)}.")
    assumptions += _about_the_machine(request, step)
    if not deep:
        assumptions.append(
            "No layout keeps the textbook's circuit to a 1% chance of failure, so it is absent."
        )
    if not designs:
        assumptions.append(
            "No layout can run circuits that resolve this gap and overlap, so there is no design."
        )
    notices = system.warnings if system else ()
    return Resources(
        name=request.name,
        model=MODEL,
        precision=precision,
        overlap=overlap,
        min_gap=gap,
        encoding=encoding,
        norm=step.norm,
        time_step=step.time_step,
        toffolis=step.toffolis,
        t_gates=int(step.gates.t),
        rotations=int(step.gates.rotation),
        logical_qubits=int(step.qubits),
        textbook=deep,
        designs=designs,
        assumptions=assumptions,
        warnings=[notice.text for notice in notices],
        warning_codes=[notice.code for notice in notices],
    )


def _steps(request: Request, system: System | None) -> dict[str, Step]:
    """The encodings to choose from."""
    spec = request.resources
    if given := spec.step:
        gates = GateCounts(toffoli=given.toffolis, t=given.t_gates, rotation=given.rotations)
        text = "resources.step is one controlled call to an exact walk, and stands for the Hamiltonian."
        return {"step": Step(given.norm, gates, given.qubits, text)}
    assert system is not None and request.hamiltonian is not None
    problem = Problem(system, request.hamiltonian.model, request.precision, spec.threshold)
    steps, faults = {}, []
    for name in ENCODINGS if spec.encoding == "auto" else [spec.encoding]:
        try:
            steps[name] = ENCODINGS[name](problem)
        except Unfit as fault:
            faults.append(f"{name} {fault}")
    if not steps:
        fix = "Give resources.step" if spec.encoding == "auto" else "Choose another, or auto"
        raise InputError(f"resources.encoding: {'; '.join(faults)}. {fix}.")
    return steps


def _about_the_state(request: Request, gap: float) -> list[str]:
    if request.overlap in (None, 1):
        given = "The overlap is 1" if request.overlap else "No overlap is given, so it is taken to be 1"
        return [f"{given}. The start is then an exact eigenstate, and the gap does not matter."]
    given = (
        "The gap is" if request.gap else "No min_gap is given, so the gap is taken to be 10 × the precision,"
    )
    return [
        f"{given} {gap:g}. All the rest of the state lies in one level that far above.",
        "An interval of half the gap either side of the level is known. Pilots to find it are not counted.",
    ]


def _about_the_machine(request: Request, step: Step) -> list[str]:
    spec = request.resources
    return [
        f"The physical error rate is {spec.physical_error:g}, and a cycle takes {spec.cycle:g} s. "
        "Magic states set the pace, shots run one after another, and preparing the state is free.",
        f"A rotation takes {rotation_cost(step, request.precision)[0]} T gates or more, in a call as in the "
        "window and the Fourier transform.",
        "fmpe takes a logical fault to give a uniformly random phase. nu-fmpe cancels faults whatever they "
        "do, given their rates; its shots are for uniform noise, and grow if noise gathers at the peak.",
    ]
