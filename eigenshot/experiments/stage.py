"""A stage's settings compiled for a device."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from eigenshot.circuits.device import Device
from eigenshot.circuits.forms import FORMS, compile_template
from eigenshot.circuits.mitigation.variants import MITIGATIONS, VariantSampler
from eigenshot.circuits.noise.models import GlobalDepolarizing, LocalDepolarizing, NoiseModel, PauliRates
from eigenshot.circuits.noise.placement import place_noise
from eigenshot.circuits.template import Template
from eigenshot.errors import InputError, Notice
from eigenshot.experiments.chips import fitted, is_chip, qubit_notices, step_synthesis
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.settings import Settings

# For hardware with no calibration. It guides choices, and never sizes an error bar.
TYPICAL_CHIP = replace(PauliRates.uniform(3e-4, 3e-3, 1e-2), source="assumed")
# Runs planned for a tenth of the true noise still cover. At an eightieth, pilots take ghosts for levels.
_SAFE_UNDERSTATEMENT = 10


@dataclass(frozen=True, eq=False)
class Stage:
    """`noise` is the best description of the noise that the shots will meet; PEC inverts `pec_model`.

    Tuples have an entry for each of the settings' templates. A device that runs no gates has None for each.
    """

    settings: Settings
    constant: float
    templates: Sequence[Template | None]
    noise: NoiseModel | None
    pec_model: NoiseModel | None

    @cached_property
    def variants(self) -> tuple[VariantSampler, ...]:
        mitigation = MITIGATIONS[self.settings.mitigation]
        # The circuit leaves out the identity term.
        low, high = (end - self.constant for end in self.settings.interval)
        return tuple(
            VariantSampler(
                template,
                plan.recipe.bits,
                self.pec_model,
                mitigation=mitigation,
                offset_range=plan.recipe.circuit.offset_range(
                    plan.recipe.time * low, plan.recipe.time * high
                ),
                aimed=np.asarray if plan.aim is None else partial(plan.recipe.circuit.aimed, plan.aim),
            )
            for plan, template in zip(self.settings.templates, self.templates, strict=True)
        )

    @property
    def overhead(self) -> float:
        """The largest of the templates'."""
        return max(variants.overhead for variants in self.variants)

    @cached_property
    def fidelities(self) -> tuple[float, ...]:
        """The chance of a shot with no error."""
        if isinstance(self.noise, GlobalDepolarizing | LocalDepolarizing):
            return (self.noise.fidelity,) * len(self.templates)
        return tuple(place_noise(one, self.noise).fidelity if one else 1.0 for one in self.templates)


def knows_noise(experiment: Experiment, device: Device) -> bool:
    """If not, the expected noise is a guess, which guides choices and never sizes an error bar."""
    return bool(device.injects_noise or experiment.pec_model or device.calibration)


def expected_noise(experiment: Experiment, device: Device) -> NoiseModel | None:
    given, spec = experiment.noise, experiment.spec
    if device.injects_noise:
        return given
    if knows_noise(experiment, device) or not device.hardware:
        return experiment.pec_model or device.calibration
    if given is not None:
        # No chip's noise is as harmless as a flat background.
        return LocalDepolarizing(given.fidelity) if isinstance(given, GlobalDepolarizing) else given
    # Planned as noiseless, a circuit would be too deep, and pilots would take noise's ghosts for levels.
    return TYPICAL_CHIP if spec.ends is None or spec.window.qubits == "auto" else None


def device_notices(experiment: Experiment, device: Device) -> list[Notice]:
    """What the device makes of the spec, for the plan as for the result."""
    notices, given = list(device.caveats), experiment.noise
    if given is None or device.injects_noise:
        return notices
    if not device.hardware or knows_noise(experiment, device):
        ignored = f"The spec's noise is for simulators. It was left out, since {device.name} has its own."
        notices.append(Notice("noise-ignored", ignored))
    elif (
        not isinstance(given, PauliRates)
        or _worst_pair(given) < _worst_pair(TYPICAL_CHIP) / _SAFE_UNDERSTATEMENT
    ):
        text = (
            f"{device.name} is planned with the spec's noise, which is far below a typical chip's or does "
            "not grow with depth. If the machine is much noisier, the energy can be wrong beyond its error "
            "bar. Give its true rates as 'noise: {kind: gate, ...}', or remove the key."
        )
        notices.append(Notice("noise-optimistic", text))
    return notices


def _worst_pair(rates: PauliRates) -> float:
    return max((1 - channel[0] for channel in rates.two_qubit.values()), default=0.0)


def pec_model(experiment: Experiment, device: Device) -> NoiseModel | None:
    """The noise to invert: the user's rates, else what the simulator injects, else the calibration."""
    mitigation = experiment.mitigation
    if not mitigation.signed:
        return None
    if mitigation.needs_forced_errors:
        if not device.forces_errors:
            raise InputError(
                f"mitigation: {mitigation.name!r} is idealised: it needs to know which shots had an "
                f"error, which {device.name} cannot tell. Use 'mitigation: pec', or 'backend: local'."
            )
        return experiment.noise
    brought = experiment.pec_model
    if brought is None:
        if not device.injects_noise and device.calibration is None:
            raise InputError(
                f"mitigation: {device.name} reports no calibration to build a noise model from. Give a file "
                "of Pauli rates as 'mitigation: {kind: pec, model: FILE}'."
            )
        return expected_noise(experiment, device)
    injected = experiment.noise if device.injects_noise else None
    if isinstance(injected, GlobalDepolarizing) or not device.runs_gates:
        raise InputError(
            "mitigation.model: rates for gates do not cover global depolarising noise, nor a backend without "
            "gates. Leave out 'model', and PEC will invert the spec's own noise."
        )
    idles = isinstance(injected, LocalDepolarizing) or (
        isinstance(injected, PauliRates) and any(channel[0] < 1 for channel in injected.idle.values())
    )
    if idles and not brought.idle:
        raise InputError(
            "mitigation.model: the spec's noise acts on idle qubits, but the model has no 'idle' rates, so "
            "those errors would stay in. Add them to the file."
        )
    return brought


def check_form(form: str, device: Device) -> None:
    if FORMS[form].needs_feedback and not device.dynamic:
        raise InputError(
            f"circuit: {form!r} needs a device on which any mid-circuit outcome can act on any qubit, "
            f"and {device.name} is not one. Use 'circuit: qft', or 'circuit: qsp', which needs one extra "
            "qubit."
        )


def compile_stage(experiment: Experiment, device: Device, settings: Settings) -> Stage:
    check_form(settings.recipe.form, device)
    experiment = experiment.following(settings.strategy)
    templates: Sequence[Template | None] = [None] * len(settings.templates)
    if device.runs_gates:
        step_for = step_synthesis(experiment.problem.hamiltonian, device, experiment.spec)
        compiled = [
            compile_template(experiment.problem, plan.recipe, step_for) for plan in settings.templates
        ]
        templates = fitted(compiled, device, experiment.spec, series=settings.recipe.circuit.series)
    twirl = MITIGATIONS[settings.mitigation].inserts_paulis or (experiment.spec.twirl and is_chip(device))
    notices = [*qubit_notices(device, experiment.spec), *device_notices(experiment, device)]
    settings = replace(settings, twirl=twirl, warnings=(*settings.warnings, *notices))
    inverted = pec_model(experiment, device) if MITIGATIONS[settings.mitigation].signed else None
    constant = experiment.problem.hamiltonian.constant
    return Stage(settings, constant, templates, expected_noise(experiment, device), inverted)
