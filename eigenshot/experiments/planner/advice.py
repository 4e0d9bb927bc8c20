"""What to tell a user whose run cannot succeed, or cannot reach its precision."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from eigenshot.circuits.noise.models import PauliRates
from eigenshot.errors import InputError
from eigenshot.experiments.budget import within_reach
from eigenshot.experiments.costs import typical_loss
from eigenshot.experiments.planner.design import HOPELESS_SHOTS, Design
from eigenshot.experiments.planner.stages import Planner, opening_strategy, rough
from eigenshot.experiments.spec import EvolutionSpec, Spec

# A run is refused if it would take this many times its shots to trust an error bar.
_HOPELESS = 50
# A peak shows, and so a depth is worth advising, from this share of those shots on.
_SHOWS = 0.15
# Less noise is tried down to this share of the device's, for a run of at most so many shots.
_LEAST_NOISE, _PATIENT_SHOTS = 1e-6, 10**7


def _varied(planner: Planner, noise_scale: float = 1.0, free: bool = False, **keys: Any) -> Design:
    """The measurement under the same belief, with less noise or other keys of the spec."""
    experiment = replace(planner.experiment, spec=planner.spec.model_copy(update=keys))
    strategy = planner.strategy
    if free:
        experiment = replace(experiment, named=frozenset())
        opening = opening_strategy(experiment, planner.device)
        strategy = (
            opening
            if opening.tapered == strategy.tapered
            else replace(strategy, form=opening.form, mitigation=opening.mitigation)
        )
    other = Planner(experiment, planner.device, strategy)
    other.belief, other.rough = (
        replace(planner.belief, noise_scale=planner.belief.noise_scale * noise_scale),
        True,
    )
    return other.choose()[0]


def is_hopeless(planner: Planner, design: Design) -> bool:
    costs, most = design.protocol.costs, planner.spec.most_shots(0)
    if most is None:
        return design.wanted > HOPELESS_SHOTS and design.least > HOPELESS_SHOTS / 5000
    # A fidelity that the spec names outright is the user's to try; the estimator says if no peak shows.
    return design.least > _HOPELESS * max(most, 1000) and (
        costs.depth_matters or design.footprint.overhead > 1
    )


def refusal(planner: Planner, design: Design) -> str | None:
    """Why the run cannot succeed, and what would fit."""
    if not is_hopeless(planner, design):
        return None
    footprint, spec = design.footprint, planner.spec
    shots, overlap = spec.most_shots(0) or HOPELESS_SHOTS, planner.belief.targets[0].overlap
    if footprint.fidelity > overlap and footprint.overhead < 2:
        return (
            f"overlap: {overlap:.2g} leaves no usable signal in {shots:,} shots. Start from a state closer "
            "to the level, or correct 'overlap'."
        )
    size = f"the circuit has about {footprint.two_qubit:,.0f} two-qubit gates"
    cause = f"noise: {size} and a fidelity of {footprint.fidelity:.3g}"
    if footprint.overhead > 1:
        cause = f"mitigation: {size} and PEC's overhead is {footprint.overhead:.3g}"
    fixes = []
    if spec.window.qubits != "auto":
        other = _varied(planner, window=spec.window.model_copy(update={"qubits": "auto"}))
        if _SHOWS * other.least <= other.shots:
            qubits = other.probes[0].templates[0].recipe.window.qubits
            fixes.append(
                f"'window.qubits: {qubits}' (an error of {other.total_error:.2g} from {other.shots:,} shots)"
            )
    fixes += [_gate_error(planner, design) or "less noise", "a smaller Hamiltonian"]
    fixes += [f"{design.least:.1g} shots"] * (design.least < HOPELESS_SHOTS and shots < HOPELESS_SHOTS)
    fixes += ["'mitigation: none'"] * (footprint.overhead > 1 and footprint.fidelity * shots > 100)
    return (
        f"{cause}, which leaves no usable signal in {shots:,} shots. What would fit: {', or '.join(fixes)}."
    )


def remedy(planner: Planner, design: Design) -> str:
    """What would reach the precision, where this design cannot."""
    spec, precision = planner.spec, planner.spec.precision
    if precision is None or within_reach(precision, design.systematic.total):
        return ""
    steps = EvolutionSpec(method=spec.evolution.method)
    keys = sorted(planner.experiment.named) + ["evolution"] * (spec.evolution != steps)
    keys += ["postselect"] * (not spec.postselect)
    defaults: dict[str, Any] = {key: Spec.model_fields[key].default for key in keys} | {"evolution": steps}
    with suppress(InputError):
        if keys and (other := _varied(planner, free=True, **defaults, shots=None, total_shots=None)).reaches(
            precision
        ):
            form = other.protocol.spec.circuit + " with pec" * other.protocol.signed
            return (
                f"Without {', '.join(map(repr, keys))} in the spec, the planner would reach it by {form}, in "
                f"about {rough(other.shots + planner.pilot_shots)} shots."
            )
    return f"It would take {quieter}." if (quieter := _gate_error(planner, design)) else ""


def _gate_error(planner: Planner, design: Design) -> str:
    """The largest gate error, to a factor of about 1.5, at which the run would do what is asked."""
    noise, precision = design.protocol.costs.noise, planner.spec.precision
    if not isinstance(noise, PauliRates) or not (now := typical_loss(noise.two_qubit)):
        return ""
    low, high, found = _LEAST_NOISE, 1.0, None
    for _ in range(5):
        other = _varied(planner, middle := math.sqrt(low * high))
        reached = other.reaches(precision) if precision else other.least <= other.shots
        if reached and other.shots <= max(planner.spec.most_shots(0) or 0, _PATIENT_SHOTS):
            low, found = middle, other
        else:
            high = middle
    if found is None:
        return ""
    # Rounded down, so that the figure as printed will do.
    error = now * low * planner.belief.noise_scale
    unit = 10.0 ** math.floor(math.log10(error))
    return (
        f"a two-qubit gate error of about {error // unit * unit:.1g} in place of {now:.2g}, with the other "
        f"errors in proportion, and {rough(found.shots)} shots"
    )
