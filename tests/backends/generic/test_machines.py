"""A store holds the shots of one machine."""

from pathlib import Path

import cirq
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import eigenshot
from eigenshot.backends.generic import adapt
from eigenshot.errors import InputError
from eigenshot.experiments.loading import load_experiment
from eigenshot.runner.execution.identity import default_store
from eigenshot.runner.store import Store
from tests.backends.generic.cases import SPEC
from tests.backends.generic.vendors import RemoteSampler

SMALL = SPEC | {"shots": 100, "shots_per_circuit": 25, "budget": 1000}


def test_a_machine_that_tells_nothing_is_not_taken_for_the_last_one():
    first, second = RemoteSampler(), RemoteSampler()
    store = eigenshot.run(SMALL, backend=first).store
    assert eigenshot.run(SMALL, backend=first, shots=125).store == store
    with pytest.raises(InputError, match=f"store='{store}'.*machine: NAME"):
        eigenshot.run(SMALL, backend=second)
    assert not second.sent
    assert eigenshot.run(SMALL, store, backend=second, shots=150).shots == 150

    named = eigenshot.run(SMALL | {"machine": "left"}, backend=first).store
    assert eigenshot.run(SMALL | {"machine": "left"}, backend=RemoteSampler()).store == named != store
    with pytest.raises(InputError, match="machine is 'left' in the store and 'right' in the spec"):
        eigenshot.run(SMALL | {"machine": "right"}, named, backend=second)


def test_a_store_from_before_machines_were_recorded_resumes_and_learns_its_own():
    eigenshot.run(SMALL, backend=RemoteSampler())
    path = default_store(load_experiment(SMALL, backend="object:tests.RemoteSampler"))
    with Store.write(path) as store:
        store.update(machine_recorded=False)
    with pytest.raises(InputError, match="nothing shows whether"):
        eigenshot.run(SMALL, backend=RemoteSampler("qpu"))
    # A wrong object that sends nothing leaves no mark.
    eigenshot.resume(path, backend=RemoteSampler("simulator"))
    assert eigenshot.resume(path, shots=125, backend=RemoteSampler("qpu")).shots == 125
    result = eigenshot.run(SMALL, backend=RemoteSampler("qpu"), shots=150)
    assert (Path(result.store), result.backend) == (path, "object:tests.RemoteSampler@qpu")
    with pytest.raises(InputError, match="was run on"):
        eigenshot.resume(path, backend=RemoteSampler("simulator"))
    assert Path(eigenshot.run(SMALL, backend=RemoteSampler("simulator")).store) != path


def test_a_simulator_with_other_noise_is_another_machine():
    def aer(error):
        noise = NoiseModel()
        noise.add_all_qubit_quantum_error(depolarizing_error(error, 2), "cz")
        return AerSimulator(noise_model=noise)

    def dense(error):
        return cirq.DensityMatrixSimulator(noise=cirq.depolarize(error))

    for noisy, plain in [(aer, AerSimulator()), (dense, cirq.DensityMatrixSimulator())]:
        names = [adapt(vendor)[0] for vendor in (noisy(0.01), noisy(0.01), noisy(0.02), plain)]
        assert names[0] == names[1] and len(set(names)) == 3 and "@" not in names[3]


def test_a_virtual_processor_is_not_the_real_one_of_its_name():
    class Processor:
        processor_id, get_device = "willow", lambda _: None

    def on(module):
        sampler = RemoteSampler()
        sampler.processor = type("Processor", (Processor,), {"__module__": module})()
        return sampler

    virtual = eigenshot.run(SMALL, backend=on("cirq_google.engine.simulated_local_processor"))
    assert virtual.backend == "object:willow@virtual"
    # As an earlier release named it.
    with Store.write(Path(virtual.store)) as store:
        identity = store.facts.identity | {"backend": "object:willow"}
        store.update(backend="object:willow", identity=identity, machine_recorded=False)
    with pytest.raises(InputError, match="was run on a simulator"):
        eigenshot.run(SMALL, virtual.store, backend=on("cirq_google.engine.engine_processor"))
