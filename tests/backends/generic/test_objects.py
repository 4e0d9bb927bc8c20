"""Each kind of object gets circuits that it can run, and gives the shots of a density matrix."""

import json
from itertools import pairwise
from types import SimpleNamespace

import cirq
import numpy as np
import pytest
from qiskit.circuit import IfElseOp, Reset
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer import AerSimulator

import eigenshot
from eigenshot.backends import BackendError
from eigenshot.backends.generic import adapt
from eigenshot.errors import InputError
from tests.backends.generic.cases import SPEC, assert_follows_its_circuits, loaded
from tests.backends.generic.vendors import ChipSampler, QueuedBackend, chain_target, ion_target


def ionq():
    """IonQ's own sampler and serialiser, with a simulator in place of its service."""
    cirq_ionq = pytest.importorskip("cirq_ionq")

    def create_job(circuit, repetitions, target):
        cirq_ionq.Serializer().serialize_single_circuit(circuit)
        counts = cirq.Simulator(seed=1).run(circuit, repetitions=repetitions).histogram(key="m")
        width = len(circuit.all_qubits())
        return SimpleNamespace(results=lambda: cirq_ionq.QPUResult(counts, width, {"m": range(width)}))

    return cirq_ionq.Sampler(SimpleNamespace(create_job=create_job), "qpu")


def aqt():
    return pytest.importorskip("cirq_aqt").AQTSamplerLocalSimulator(simulate_ideal=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vendor", "form", "paid"),
    [
        (QueuedBackend, "qft", True),
        (lambda: QueuedBackend(ion_target()), "qsp", True),
        (BasicSimulator, "qft", False),
        (AerSimulator, "semiclassical", False),
        (lambda: cirq.Simulator(seed=1), "qft", False),
        (ChipSampler, "qft", True),
        (ionq, "qft", True),
        (aqt, "qft", True),
    ],
)
def test_twirled_circuits_with_inserted_paulis_give_the_right_shots(vendor, form, paid):
    np.random.seed(1)  # noqa: NPY002 (AQT's simulator takes no seed)
    backend, template, batch = loaded(vendor(), form)
    assert backend.describe().hardware == paid
    assert_follows_its_circuits(backend, template, batch)


def test_a_targets_errors_become_the_calibration():
    device = adapt(QueuedBackend(chain_target(dead=[(0,), (3, 4)])))[1].describe()
    assert (device.qubits, device.coupling) == ((1, 2, 3, 4, 5), ((1, 2), (2, 3), (4, 5)))
    assert 1 - device.calibration.pair(1, 2)[0] == pytest.approx(1.25 * 2e-3)
    assert 1 - device.calibration.one_qubit[1][0] == pytest.approx(1.5e-4)
    assert (device.limits.max_circuits, device.limits.max_shots_per_circuit) == (40, 2000)


def test_a_qubit_that_dies_stops_the_next_job():
    vendor = QueuedBackend()
    backend, template, batch = loaded(vendor)
    vendor.chip = chain_target(dead=[(template.layout[0],)])
    with pytest.raises(BackendError, match=f"qubit {template.layout[0]} out of service"):
        backend.submit("key", batch)
    assert not vendor.jobs


def test_a_vendors_error_is_plain_and_holds_no_credential(monkeypatch):
    backend, _, batch = loaded(vendor := QueuedBackend())

    def refuse(*_, **__):
        raise ConnectionError("POST /jobs?api_key=s3cret with {'token': 's3cret'} and Bearer s3cret")

    monkeypatch.setattr(vendor, "run", refuse)
    with pytest.raises(BackendError, match="ConnectionError: POST /jobs") as caught:
        backend.submit("key", batch)
    assert caught.type is BackendError and "s3cret" not in str(caught.value)


def test_googles_sampler_brings_its_grid_and_calibration_and_keeps_waits():
    factory = pytest.importorskip("cirq_google.engine.virtual_engine_factory")
    engine = factory.create_default_noisy_quantum_virtual_machine("willow_pink", cirq.Simulator)
    backend, template, batch = loaded(engine.get_sampler("willow_pink"), decoupling=True, controls=5)
    device = backend.describe()
    assert len(device.qubits) == 105 and device.calibration.two_qubit and not device.hardware
    for text in json.loads(backend.payload(batch))["circuits"][:1]:
        circuit = cirq.read_json(json_text=json.dumps(text))
        engine.get_processor("willow_pink").get_device().validate_circuit(circuit)
        assert {100 * q.row + q.col for q in circuit.all_qubits()} == set(template.layout)
        # The two pulses of an echo are half its wait apart.
        pulse = max((op for op in template.unrolled() if getattr(op, "pulse", False)), key=lambda op: op.wait)
        qubit = cirq.GridQubit(*divmod(template.layout[pulse.qubit], 100))
        own = [(at, moment[qubit]) for at, moment in enumerate(circuit) if moment.operates_on([qubit])]
        echoes = [
            later - at
            for (at, one), (later, two) in pairwise(own[:-1])
            if all(cirq.equal_up_to_global_phase(cirq.unitary(op), cirq.unitary(cirq.X)) for op in (one, two))
        ]
        assert max(echoes) >= pulse.wait > 2


def test_googles_sampler_runs_a_batch_as_one_sweep():
    factory = pytest.importorskip("cirq_google.engine.virtual_engine_factory")
    engine = factory.create_noiseless_virtual_engine_from_latest_templates()
    assert_follows_its_circuits(*loaded(engine.get_sampler("rainbow"), decoupling=True))


def test_iqm_is_not_given_feedback_from_several_qubits():
    fakes = pytest.importorskip("iqm.qiskit_iqm")
    vendor = fakes.IQMFakeAdonis()
    vendor.target.add_instruction(IfElseOp, name="if_else")
    vendor.target.add_instruction(Reset())
    with pytest.raises(InputError, match="circuit: qsp"):
        eigenshot.run(SPEC | {"circuit": "semiclassical"}, backend=vendor, yes=True)
    assert eigenshot.run(SPEC, backend=vendor, yes=True).shots == 200


def test_other_objects_are_refused():
    with pytest.raises(InputError, match="type dict cannot run"):
        adapt({})
