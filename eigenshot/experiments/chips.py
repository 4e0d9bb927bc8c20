"""What a spec asks of a chip: its prices, which qubits to use, and whether to decouple."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from eigenshot.circuits.device import UNPRICED, Device, Price
from eigenshot.circuits.evolution.steps import Synthesis, trotter_step
from eigenshot.circuits.mitigation.decoupling import decoupled
from eigenshot.circuits.paulis import Hamiltonian
from eigenshot.circuits.template import Template
from eigenshot.circuits.template.timing import scheduled
from eigenshot.errors import InputError, Notice
from eigenshot.experiments.spec import Spec


def is_chip(device: Device) -> bool:
    """Whether its gates have faults of their own, as on hardware and its models."""
    return device.runs_gates and not device.injects_noise


def is_unpriced(price: Price | None) -> bool:
    return price is None or (price.unit, price.per_job, price.per_circuit) == (UNPRICED.unit, 0, 0)


def stated_price(spec: Spec, own: Price | None) -> Price:
    """In place of a price that is not known. A fee for a circuit stands for the trouble of one."""
    own, given = own or UNPRICED, spec.price
    if given is None:
        return replace(UNPRICED, check_circuits=own.check_circuits)
    effort = min(own.circuit_effort, 1.0) if given.circuit else own.circuit_effort
    return Price(
        given.unit,
        given.job,
        given.shot,
        given.circuit,
        circuit_effort=effort,
        check_circuits=own.check_circuits,
    )


def priced(device: Device, spec: Spec) -> Device:
    """The device with the spec's `price`, if it is a chip that states none."""
    if spec.price is None or not (device.hardware or device.price):
        return device
    if is_unpriced(device.price):
        return replace(device, price=stated_price(spec, device.price))
    text = f"price: {device.name} states its own prices, which are used. Remove this key."
    return replace(device, caveats=(*device.caveats, Notice("price-ignored", text)))


def step_synthesis(hamiltonian: Hamiltonian, device: Device, spec: Spec) -> Synthesis:
    """How to write Trotter steps for the couplers that the spec allows."""
    if device.qubits is None:
        return trotter_step
    from eigenshot.circuits.routing import synthesis_for

    return synthesis_for(hamiltonian, with_chosen_qubits(device, spec))


def fitted(templates: Sequence[Template], device: Device, spec: Spec, *, series: bool) -> list[Template]:
    """A stage's templates, routed, timed and decoupled. A `series` keeps one step and one layout."""
    if device.qubits is not None:
        templates = _routed(templates, with_chosen_qubits(device, spec), spec, series)
    if device.timing is not None:
        templates = scheduled(templates, device.timing)
    # Where all pairs are coupled and no times are given, qubits may be ions, which pulses would only harm.
    unknown = device.timing is None and device.coupling is None and spec.decoupling == "auto"
    if not spec.decoupling or unknown or not is_chip(device):
        return list(templates)
    done: dict[Template, Template] = {}
    for shape in dict.fromkeys((template.width, template.layout) for template in templates):
        alike = [template for template in templates if (template.width, template.layout) == shape]
        done.update(zip(alike, decoupled(alike, device, always=spec.decoupling != "auto"), strict=True))
    return [done[template] for template in templates]


def _routed(templates: Sequence[Template], device: Device, spec: Spec, series: bool) -> list[Template]:
    from eigenshot.circuits.routing import route, route_series

    try:
        if series:
            return route_series(templates, device)
        return [route(template, device) for template in templates]
    except InputError as error:
        if spec.qubits.use is None and not spec.qubits.exclude:
            raise
        raise InputError(
            f"{error} The spec's 'qubits' allows {len(device.qubits or ())} working qubits."
        ) from None


def with_chosen_qubits(device: Device, spec: Spec) -> Device:
    """The device with only the qubits that the spec allows. One that lists no qubits stays as it is."""
    use, exclude = spec.qubits.use, spec.qubits.exclude
    if device.qubits is None or (use is None and not exclude):
        return device
    left = {qubit for qubit in device.qubits if qubit in (use or device.qubits) and qubit not in exclude}
    if not left:
        raise InputError(
            f"qubits: this leaves none of the {len(device.qubits)} working qubits of {device.name}, which "
            f"are numbered from {min(device.qubits)} to {max(device.qubits)}. Choose among those."
        )
    coupling = device.coupling and tuple(pair for pair in device.coupling if left.issuperset(pair))
    return replace(device, qubits=tuple(sorted(left)), coupling=coupling)


def qubit_notices(device: Device, spec: Spec) -> list[Notice]:
    """A pinned qubit may die between two stages, so that is no reason to stop."""
    missing = sorted(set(spec.qubits.use or ()) - set(device.qubits or ()))
    if device.qubits is None or not missing:
        return []
    text = (
        f"qubits: {device.name} has no working qubit {', '.join(map(str, missing))}, so the circuit was "
        "laid out on the others that you listed. Check the numbers against the device's map."
    )
    return [Notice("qubits-missing", text)]
