"""Whether to spend the Hamiltonian's symmetries on fewer qubits, or keep them to check each shot by."""

from __future__ import annotations

import math
from dataclasses import replace

from eigenshot.circuits.conserved import Checks
from eigenshot.circuits.device import Device
from eigenshot.circuits.noise.models import PauliRates
from eigenshot.circuits.recipe import Problem
from eigenshot.experiments.costs import step_gates, typical_loss
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.problems.symmetries.checks import conserved_checks
from eigenshot.experiments.settings import Strategy
from eigenshot.experiments.stage import expected_noise

# At the best depth, checks set aside about this share of the shots and almost none of the signal.
_SET_ASIDE = 0.45
# Tapering takes away the checks, and changes what a user sees of the circuit, so it must save this much.
_WORTHWHILE = 0.95


def with_symmetries(experiment: Experiment, device: Device, strategy: Strategy) -> Strategy:
    """The strategy with `taper` and `postselect` settled."""
    wish, noise = experiment.spec.taper, expected_noise(experiment, device)
    by_gate = isinstance(noise, PauliRates)
    whole, tapered = experiment.problem, experiment.tapered
    checks, reasons = _checks(experiment, device, whole), []

    def cost(problem: Problem, checks: Checks | None) -> float:
        """Under gate noise the shots grow as a step's gates squared. Otherwise the time grows with them."""
        gates = step_gates(problem.hamiltonian)
        return gates**2 * (_checked_share(noise, checks) if checks else 1) if by_gate else gates

    taper = tapered is not None and (wish is True or (device.runs_gates and _rates_allow(experiment)))
    if tapered is not None and taper:
        left = _checks(experiment, device, tapered)
        needed = experiment.spec.postselect is True and checks and not left
        taper = wish is True or (not needed and cost(tapered, left) < _WORTHWHILE * cost(whole, checks))
        checks = left if taper else checks
        if taper and wish is not True:
            sizes = whole.hamiltonian.qubits, tapered.hamiltonian.qubits
            reasons.append("Tapered from {} qubits to {}, which makes the run cheaper.".format(*sizes))
    if checks:
        reasons.append(f"Shots are set aside unless they conserve {checks.describe()}.")
    return replace(strategy, tapered=taper, checks=checks, reasons=(*strategy.reasons, *reasons))


def _checks(experiment: Experiment, device: Device, problem: Problem) -> Checks | None:
    wish, noise = experiment.spec.postselect, expected_noise(experiment, device)
    # `method: exact` ends in the Hamiltonian's eigenbasis, where the checks mean nothing.
    if (
        not (wish and device.measures_system)
        or experiment.spec.evolution.method == "exact"
        or problem.unitary
    ):
        return None
    if wish is True:
        return conserved_checks(problem)
    if not (isinstance(noise, PauliRates) and _rates_allow(experiment)):
        return None
    checks = conserved_checks(problem)
    return checks if checks and _checked_share(noise, checks) < 1 else None


def _checked_share(noise: object, checks: Checks) -> float:
    """The shots that a checked run takes, as a share. A misread bit of the system loses a good shot."""
    assert isinstance(noise, PauliRates)
    if not (typical_loss(noise.two_qubit) or typical_loss(noise.one_qubit)):
        return 1.0
    return (1 - _SET_ASIDE) * math.exp(len(checks.basis) * typical_loss(noise.readout))


def _rates_allow(experiment: Experiment) -> bool:
    """A user's rates must hold for any qubit and any operation, or they are for the circuit as it stands."""
    given = [model for model in (experiment.noise, experiment.pec_model) if isinstance(model, PauliRates)]
    return all(
        table.keys() == {None}
        for model in given
        for table in (model.one_qubit, model.two_qubit, model.readout)
    ) and all(model.idle.keys() <= {None} for model in given)
