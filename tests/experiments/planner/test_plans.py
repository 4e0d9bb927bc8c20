"""Plans that can be believed, though nothing is solved for them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import eigenshot
from eigenshot.experiments import examples

SPINS = {"X0": -1.0, "X1": -0.8, "X2": -0.9, "Z0 Z1": -0.7, "Z1 Z2": -0.6}


def gate_noise(two_qubit=1e-3):
    return {"kind": "gate", "one_qubit": two_qubit / 10, "two_qubit": two_qubit, "readout": 5 * two_qubit}


def spins(qubits=3, **changes):
    state = {"bits": "0" * qubits, "ry": 1.2}
    spec = {"hamiltonian": {"terms": SPINS, "qubits": qubits}, "state": state, "noise": gate_noise()}
    return spec | {"precision": 5e-3, "seed": 1} | changes


def long_chain(**changes):
    model = {"kind": "ising", "sites": 100}
    spec = {"hamiltonian": {"model": model}, "state": {"bits": "0" * 100}, "precision": 0.01}
    return eigenshot.plan(spec | changes)


@pytest.fixture(scope="module")
def large():
    return long_chain()


@pytest.mark.slow
def test_a_long_critical_chain_gets_a_gap_of_the_right_order(large):
    """By free fermions it is 0.031."""
    gap = large.sensitivity[0]["gap"]
    assert 0.031 / 3 < gap < 0.031 * 3
    assert any(f"{gap:.3g} higher, by a mean-field estimate" in text for text in large.assumptions)


@pytest.mark.slow
def test_min_gap_sets_the_depth_of_a_large_plan(large):
    narrow = long_chain(min_gap=1e-3)
    assert narrow.sensitivity[0]["gap"] == pytest.approx(1e-3)
    assert narrow.two_qubit_gates > 10 * large.two_qubit_gates
    assert any("as min_gap allows" in text for text in narrow.assumptions)


@pytest.mark.slow
def test_a_plan_shows_how_its_cost_moves_with_the_gap_and_the_overlap(large):
    own, fainter, narrower, wider = large.to_dict()["sensitivity"]
    assert own["shots"] == large.shots + large.pilot_shots
    assert (own["two_qubit_gates"], own["total_error"]) == (large.two_qubit_gates, large.total_error)
    assert fainter["overlap"] < own["overlap"]
    assert fainter["shots"] > own["shots"]
    assert narrower["gap"] < own["gap"] < wider["gap"]
    assert narrower["two_qubit_gates"] > own["two_qubit_gates"] > wider["two_qubit_gates"]
    assert f"{narrower['gap']:.3g}" in str(large).partition("with a gap of")[2]


@pytest.mark.slow
def test_a_precision_out_of_reach_gives_a_gate_error_that_reaches_it():
    spec = spins(precision=5e-4, noise=gate_noise(0.02))
    planned = eigenshot.plan(spec)
    assert planned.total_error > 1e-3
    advised = float(re.search(r"gate error of about (\S+) in place of 0.02,", " ".join(planned.warnings))[1])
    assert 1e-4 < advised < 0.02
    quieter = eigenshot.plan(spec | {"noise": gate_noise(advised)})
    assert quieter.total_error <= 1.01 * 5e-4
    assert quieter.shots < planned.shots / 50
    assert quieter.warnings == []


@pytest.mark.slow
def test_idle_qubits_hardly_change_the_shots():
    few, many = (eigenshot.plan(spins(qubits)).sensitivity[0]["shots"] for qubits in (3, 26))
    assert many == pytest.approx(few, rel=0.3)


@pytest.mark.slow
def test_planning_calls_no_solver_and_the_planner_imports_none():
    """The simulators import the solvers for their own use, so a whole plan is watched for calls instead."""
    h2 = {"file": str(Path(examples.__file__).with_name("h2.fcidump"))}
    specs = [spins(), {"hamiltonian": h2, "state": "hartree-fock", "precision": 1e-3, "backend": "spectral"}]
    script = f"""
import sys
import eigenshot.experiments.planner
assert not [name for name in sys.modules if name.startswith("eigenshot.backends.solvers")]

import importlib, inspect, pkgutil
from eigenshot.backends import solvers

def called(*args, **kwargs):
    raise SystemExit("a solver was called")

for found in pkgutil.iter_modules(solvers.__path__, "eigenshot.backends.solvers."):
    for owner in list(vars(importlib.import_module(found.name)).values()):
        for one in map(inspect.unwrap, vars(owner).values() if inspect.isclass(owner) else [owner]):
            if inspect.isfunction(one) and one.__module__ == found.name and not one.__closure__:
                one.__code__ = called.__code__
for spec in {specs!r}:
    print(eigenshot.plan(spec).shots > 0)
eigenshot.run(spec, workers=1)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200)
    # The run shows that the trap works.
    assert (done.stdout.split(), done.stderr.strip()) == (["True", "True"], "a solver was called")
