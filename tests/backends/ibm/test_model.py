import json
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import SuperOp, average_gate_fidelity
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_ibm_runtime import Executor

from eigenshot.backends.ibm import native
from eigenshot.backends.ibm.model import Simulation
from eigenshot.circuits.folding import readout_flips
from tests.backends.ibm.cases import assert_follows, draw, model, small_program
from tests.reference import outcome_probabilities


def run(provider, batch):
    return np.array(provider.fetch(provider.submit("key", batch)).outcomes)


def test_the_description_leaves_out_what_is_dead():
    provider = model("kingston")
    device, target = provider.describe(), provider._queue.backend.target
    dead = {tuple(sorted(pair)) for pair, gate in target["cz"].items() if gate.error == 1}
    assert len(dead) == 7
    assert not dead & set(device.coupling)
    assert {qubit for pair in device.coupling for qubit in pair} <= set(device.qubits)
    assert all(target["sx"][qubit,].error < 1 for qubit in device.qubits)
    assert len(device.coupling) > 160
    assert device.dynamic and not device.hardware and not device.injects_noise
    assert not model("miami").describe().dynamic


def test_the_pauli_rates_have_the_reported_infidelities():
    provider = model("marrakesh")
    rates, target = provider.describe().calibration, provider._queue.backend.target
    assert rates.source == "calibration"
    pair = pauli_error(list(zip([b + a for b in "IXZY" for a in "IXZY"], rates.pair(1, 0), strict=True)))
    assert 1 - average_gate_fidelity(pair) == pytest.approx(target["cz"][0, 1].error)
    single = pauli_error(list(zip("IXZY", rates.one_qubit[1], strict=True)))
    assert 1 - average_gate_fidelity(single) == pytest.approx(2 * target["sx"][1,].error, rel=1e-2)
    assert rates.readout[1] == target["measure"][1,].error


def test_the_restricted_noise_is_the_whole_chips_noise():
    provider = model("perth")
    program = small_program(provider.describe(), "semiclassical")
    provider.load(program)
    backend, used = provider._queue.backend, sorted(program.template.layout)
    assert used != list(range(len(used)))
    part = Simulation(provider._native.circuit, backend.target)._simulator.options.noise_model
    whole = NoiseModel.from_backend(backend)
    assert {"sx", "cx", "reset"} <= set(part._local_quantum_errors)
    for name, errors in part._local_quantum_errors.items():
        for qubits, error in errors.items():
            theirs = whole._local_quantum_errors[name][tuple(used[qubit] for qubit in qubits)]
            assert SuperOp(error) == SuperOp(theirs)
    assert part._local_readout_errors
    for (qubit,), error in part._local_readout_errors.items():
        assert error == whole._local_readout_errors[used[qubit],]


@pytest.mark.parametrize("form", ["qft", "semiclassical"])
def test_samples_agree_with_the_sdks_local_mode(form):
    provider = model("perth")
    program = small_program(provider.describe(), form, twirled=True)
    provider.load(program)
    batch = draw(program, 2, 2000)
    executor = Executor(provider._queue.backend, {"simulator": {"seed_simulator": 3}})
    theirs = native.outcomes_of(executor.run(provider._program(batch)).result()[0][native.REGISTER])
    flips = readout_flips(batch, 3)
    for ours, other, offset, flip in zip(run(provider, batch), theirs, batch.offsets, flips, strict=True):
        a, b = np.bincount(ours, minlength=8), np.bincount(other, minlength=8)
        assert (abs(a - b) < 4.5 * np.sqrt(a + b + 1)).all()
        with pytest.raises(AssertionError):
            assert_follows(ours ^ flip, outcome_probabilities(program.template, offset))


def test_shots_depend_on_the_seed_alone_and_no_stream_repeats():
    provider = model("manila")
    program = small_program(provider.describe(), "semiclassical", bits=2)
    provider.load(program)
    batch = replace(draw(program, 2, 2400), offsets=np.full(2, 0.3))
    first, second = run(provider, batch)
    short = replace(batch, shots_per_circuit=50)
    assert (run(provider, short) == run(provider, short)).all()
    assert (run(provider, short) != run(provider, replace(short, seed=batch.seed + 1))).any()
    stream = np.concatenate([first, second]).astype(np.uint8).tobytes()
    stretches = [stream[start : start + 100] for start in range(len(stream) - 100)]
    assert len(set(stretches)) == len(stretches)


def test_jobs_live_in_memory():
    provider = model("manila")
    program = small_program(provider.describe())
    provider.load(program)
    batch = draw(program, 2, 5)
    kept, stopped = provider.submit("twice", batch), provider.submit("twice", batch)
    assert provider.find("twice", 0) == [kept, stopped]
    assert provider.fetch(kept).state == "done"
    provider.cancel(kept)
    provider.cancel(stopped)
    assert [provider.fetch(job).state for job in (kept, stopped, "other")] == ["done", "cancelled", "lost"]
    assert provider.fetch(kept).cost is None
    assert json.loads(provider.payload(batch))["params"]["quantum_program"]["shots"] == 5
