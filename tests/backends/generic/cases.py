"""A small spec, and a batch whose shots are checked against a density matrix."""

import time

import numpy as np

from eigenshot.backends import PauliRates, Program
from eigenshot.backends.generic import adapt
from eigenshot.circuits.forms import compile_template
from eigenshot.circuits.mitigation.folding import readout_flips
from eigenshot.circuits.mitigation.variants import VariantSampler
from eigenshot.circuits.recipe import Recipe
from eigenshot.circuits.windows import Window
from eigenshot.experiments.chips import fitted
from eigenshot.experiments.spec import Spec
from tests.backends.conformance import chance_of_misfit, inserted_in
from tests.reference import outcome_probabilities, problem

# Its energy is −0.9.
SPEC = {
    "hamiltonian": {"terms": {"": -0.2, "Z0": 0.7}},
    "state": {"bits": "1"},
    "interval": [-2.4, 0.6],
    "evolution": {"time": 1.0, "steps": 1},
    "window": {"kind": "sine", "qubits": 3},
    "shots": 200,
    "shots_per_circuit": 20,
    "seed": 3,
}


def assert_right(result, shots=200):
    assert result.shots == shots and abs(result.energy + 0.9) < 4 * result.stderr < 4 / shots**0.5


def loaded(vendor, form="qft", decoupling=False, controls=3):
    backend = adapt(vendor)[1]
    target, recipe = (
        problem({"Z0": 0.9, "X0": 0.4}, "1", 0.5),
        Recipe(1.0, "exact", 1, Window("sine", controls), form),
    )
    spec = Spec(**SPEC, decoupling=decoupling)
    (template,) = fitted([compile_template(target, recipe)], backend.describe(), spec, series=False)
    backend.load(Program(target, recipe, template, None, True))
    variants = VariantSampler(template, template.bits, PauliRates.uniform(0.005, 0.02, 0.02))
    return backend, template, variants.draw(np.random.SeedSequence(1), 4, 1000)


def assert_follows_its_circuits(backend, template, batch):
    job_id, deadline = backend.submit("key", batch), time.monotonic() + 60
    while (job := backend.fetch(job_id)).state in ("queued", "running") and time.monotonic() < deadline:
        time.sleep(0.01)
    outcomes = np.array(job.outcomes) ^ readout_flips(batch, template.bits)[:, None]
    counts = np.array([np.bincount(row, minlength=2**template.bits) for row in outcomes])
    chances = [
        outcome_probabilities(template, r, None, inserted_in(batch, c)) for c, r in enumerate(batch.offsets)
    ]
    assert batch.insertions.codes.size
    assert job.state == "done" and chance_of_misfit(counts, np.array(chances)) > 1e-4
