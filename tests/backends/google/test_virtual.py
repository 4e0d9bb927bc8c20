import json
from dataclasses import replace

import cirq
import cirq_google
import numpy as np
import pytest
from cirq_google.api import v2
from cirq_google.engine import engine_validator
from cirq_google.engine import virtual_engine_factory as factory
from google.protobuf.json_format import ParseDict

from eigenshot.backends.google import virtual
from eigenshot.backends.registry import open_backend
from eigenshot.circuits.template import CZ, Gate, Repeat
from eigenshot.errors import InputError
from tests.backends.google.cases import agrees, draw, small_program


@pytest.fixture(scope="module")
def willow():
    return open_backend("google:virtual-willow_pink")


@pytest.fixture(scope="module")
def program(willow):
    return small_program(device=willow.describe())


@pytest.fixture(scope="module")
def vendor_noise():
    return cirq_google.NoiseModelFromGoogleNoiseProperties(
        factory.load_device_noise_properties("willow_pink")
    )


def sent(provider, batch):
    """The circuit and sweep of a payload, read back by the SDK."""
    payload = json.loads(provider.payload(batch))
    circuit = cirq_google.CIRCUIT_SERIALIZER.deserialize(
        ParseDict(payload["program"], v2.program_pb2.Program())
    )
    (sweeps,) = ParseDict(payload["run_context"], v2.run_context_pb2.RunContext()).parameter_sweeps
    assert sweeps.repetitions == batch.shots_per_circuit
    return circuit, v2.sweep_from_proto(sweeps.sweep)


def vendor_chances(circuit, sweep, noise):
    """By Cirq's density matrix, one operation at a time."""
    qubits = sorted(circuit.all_qubits())
    noisy = cirq.Circuit(noise.noisy_moments(circuit, qubits))
    measured = [op.qubits[0] for op in sorted(circuit[-1], key=lambda op: op.gate.key, reverse=True)]
    before = noisy[: noisy.prev_moment_operating_on(measured)]
    order = measured + [qubit for qubit in qubits if qubit not in measured]
    results = cirq.DensityMatrixSimulator().simulate_sweep(before, sweep, qubit_order=order)
    diagonals = [np.diag(result.final_density_matrix).real for result in results]
    return np.array([diagonal.reshape(2 ** len(measured), -1).sum(axis=1) for diagonal in diagonals])


def test_the_device_is_the_vendors(willow):
    device = willow.describe()
    assert (len(device.qubits), len(device.coupling)) == (105, 182)
    assert not device.hardware and not device.dynamic and not device.injects_noise
    metrics = factory.load_median_device_calibration("willow_pink")
    a, b = cirq.GridQubit(5, 7), cirq.GridQubit(6, 7)
    rates = device.calibration
    assert rates.source == "calibration"
    (gate,) = metrics["single_qubit_rb_pauli_error_per_gate"][a,]
    (cz,) = metrics["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"][a, b]
    flips = metrics["single_qubit_p00_error"][a,] + metrics["single_qubit_p11_error"][a,]
    assert 1 - rates.one_qubit[507][0] == pytest.approx(gate)
    assert 1 - rates.pair(607, 507)[0] == pytest.approx(cz)
    assert rates.readout[507] == pytest.approx(np.mean(flips))


def test_idle_rates_are_the_vendors_decay_twirled(willow, vendor_noise):
    waiting, a, b = cirq.GridQubit(5, 7), cirq.GridQubit(6, 6), cirq.GridQubit(6, 7)
    two_layers = cirq.Circuit(cirq.PhasedXZGate.from_matrix(cirq.unitary(cirq.H))(a), cirq.CZ(a, b))
    two_layers.append(cirq.Moment(cirq.Z(waiting)))
    errors = np.zeros(3)
    for op in cirq.flatten_to_ops(vendor_noise.noisy_moments(two_layers, [waiting])):
        if op.qubits == (waiting,) and isinstance(op.gate, cirq.KrausChannel):
            paulis = [cirq.unitary(pauli) for pauli in (cirq.X, cirq.Z, cirq.Y)]
            errors += [sum(abs(np.trace(pauli @ k) / 2) ** 2 for k in cirq.kraus(op)) for pauli in paulis]
    assert willow.describe().calibration.idle[507][1:] == pytest.approx(errors / 2, rel=0.01)


def test_moments_are_aligned_and_native(willow, program):
    willow.load(replace(program, twirled=True))
    circuit, sweep = sent(willow, draw(program, 5, 7))
    factory.create_device_from_processor_id("willow_pink").validate_circuit(circuit)
    kinds = [{type(op.gate) for op in moment} for moment in circuit]
    assert kinds[-1] == {cirq.MeasurementGate}
    assert all(kind in ({cirq.PhasedXZGate}, {cirq.CZPowGate}) for kind in kinds[:-1])
    gates = [op.gate for op in circuit.all_operations()]
    assert gates.count(cirq.CZ) == program.template.count(CZ)
    assert [len(points) for points in sweep.sweeps] == [5] * 3 * program.template.count(Gate)
    assert set(sweep.keys) == cirq.parameter_names(circuit)


@pytest.mark.parametrize("twirled", [False, True])
def test_shots_meet_the_vendors_noise(willow, program, vendor_noise, twirled):
    willow.load(replace(program, twirled=twirled))
    batch = draw(program, 2, 50_000)
    job = willow.fetch(willow.submit(f"noise-{twirled:d}", batch))
    assert job.state == "done"
    assert agrees(job.outcomes, vendor_chances(*sent(willow, batch), vendor_noise))
    assert not agrees(job.outcomes, vendor_chances(*sent(willow, batch), cirq.NO_NOISE))


def test_wide_circuits_go_to_qsim_with_the_same_noise(willow, program, vendor_noise, monkeypatch):
    pytest.importorskip("qsimcirq")
    monkeypatch.setattr(virtual, "MAX_DENSITY_QUBITS", 0)
    willow.load(program)
    batch = draw(program, 1, 3000)
    first, second = (willow.fetch(willow.submit(key, batch)).outcomes for key in ("qsim-a", "qsim-b"))
    assert np.array_equal(first, second)
    assert agrees(first, vendor_chances(*sent(willow, batch), vendor_noise))
    assert not agrees(first, vendor_chances(*sent(willow, batch), cirq.NO_NOISE))


def test_jobs_are_seeded_and_live_in_memory(willow, program):
    fresh = open_backend("google:virtual-willow_pink")
    batch = draw(program, 3, 50)
    outcomes = []
    for provider in (willow, fresh):
        provider.load(program)
        assert provider.fetch("seeded").state == "lost"
        assert provider.find("seeded", 0) == []
        job_id = provider.submit("seeded", batch)
        assert provider.find("seeded", 0) == [job_id] == [provider.submit("seeded", batch)]
        outcomes.append(provider.fetch(job_id).outcomes)
        provider.cancel(job_id)
        assert np.array_equal(provider.fetch(job_id).outcomes, outcomes[0])
    fresh.cancel(stopped := fresh.submit("stopped", batch))
    assert fresh.fetch(stopped).state == "cancelled"


@pytest.mark.parametrize("name", ["rainbow", "weber"])
def test_the_older_machines_run_too(name):
    provider = open_backend(f"google:virtual-{name}")
    program = small_program(device=provider.describe())
    provider.load(program)
    batch = draw(program, 1, 20_000)
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(factory.load_device_noise_properties(name))
    outcomes = provider.fetch(provider.submit("older", batch)).outcomes
    assert agrees(outcomes, vendor_chances(*sent(provider, batch), noise))


def test_what_cannot_run_is_refused_on_loading(willow, program, monkeypatch):
    template = program.template
    deep = replace(template, repeats=(Repeat(template.repeats[0].block, 10**6),))
    scattered = replace(template, layout=(6, 600, 1206))
    for bad, reason in (
        (small_program("semiclassical").template, "mid-circuit.*'circuit: qsp'"),
        (deep, "moments.*10,000"),
        (scattered, "pair is not valid"),
    ):
        with pytest.raises(InputError, match=reason):
            willow.load(replace(program, template=bad))
    for limit, reason in (("MAX_MESSAGE_SIZE", "MB"), ("MAX_MOMENTS", "moments")):
        with monkeypatch.context() as patch, pytest.raises(InputError, match=reason):
            patch.setattr(engine_validator, limit, template.depth)
            willow.load(program)


@pytest.mark.parametrize(
    ("name", "advice"),
    [("virtual-willow", "google:virtual-willow_pink"), ("projects/p/processors/x", "GOOGLE_CLOUD_PROJECT")],
)
def test_a_wrong_name_gets_advice(name, advice):
    with pytest.raises(InputError, match=advice):
        open_backend(f"google:{name}")
