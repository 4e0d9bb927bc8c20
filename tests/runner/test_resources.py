"""`eigenshot resources` as a user meets it."""

import sys
from pathlib import Path

import jsonschema
import pytest

import eigenshot
from eigenshot.experiments.loading import load_experiment, spec_schema
from tests.runner.specs import cli, ising, saved

STEP = {"norm": 0.1, "toffolis": 500, "qubits": 40}
WALK = {"resources": {"step": STEP, "factories": 1}, "precision": 1e-3}
TORUS = {"hamiltonian": {"model": {"kind": "hubbard", "sites": [4, 4], "periodic": True}}, "precision": 0.5}


@pytest.fixture
def qualtran():
    pytest.importorskip("qualtran")


@pytest.mark.slow
def test_the_command_gives_json_and_a_plot_and_states_what_it_assumed(qualtran):
    call = cli("resources", saved(TORUS), "--json", "--plot", "frontier.svg")
    found = call.json
    assert (call.code, found["encoding"], found["norm"], found["overlap"]) == (0, "hubbard", 128, 1)
    assert "Qualtran" in found["model"] and "No overlap is given" in found["assumptions"][0]
    assert {design["estimator"] for design in found["designs"]} == {"fmpe", "nu-fmpe"}
    assert {design["factories"] for design in found["designs"]} == {1, 2, 3, 4}
    assert all(design.keys() == found["textbook"].keys() for design in found["designs"])
    assert "eigenshot resources" in Path("frontier.svg").read_text()
    # Microsoft's package comes with Qualtran, and sends telemetry when it is imported.
    assert not {"qdk", "qsharp"} & sys.modules.keys()


@pytest.mark.slow
def test_a_runs_spec_serves_and_options_replace_its_keys(qualtran):
    spec = ising(hamiltonian={"model": {"kind": "ising", "sites": 4}}, resources={"factories": 2})
    found = eigenshot.resources(eigenshot.Spec(**spec), precision=0.02, overlap=0.5, encoding="trotter")
    assert (found.encoding, found.min_gap, found.rotations, found.logical_qubits) == (
        "trotter",
        3.14 - 1.57,
        12,
        4,
    )
    assert found.textbook["calls"] == pytest.approx(3.1416 / (found.time_step * 0.02 * 2 / 3), abs=1)
    assert max(design["error"] for design in found.designs) <= 0.02
    assert f"{found.textbook['physical_qubits']:,}" in str(found)


@pytest.mark.slow
def test_noisy_circuits_may_fit_where_the_textbooks_does_not(qualtran):
    step = STEP | {"toffolis": 10**6}
    found = eigenshot.resources(WALK | {"resources": {"step": step, "physical_error": 3e-3, "factories": 1}})
    assert found.textbook is None and found.designs and "absent" in str(found)


@pytest.mark.parametrize("name", ["mine.png", "mine.txt"])
def test_a_plot_replaces_no_other_file(name):
    Path(name).write_text("my own")
    call = cli("resources", saved(WALK), "--plot", name)
    assert (call.code, Path(name).read_text()) == (2, "my own") and name in call.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"precision": 1}, "give resources: {step:"),
        ({"unitary": "walk.qasm", "precision": 1}, "For a unitary"),
        (WALK | {"precision": None, "shots": 10}, "precision: this key is missing"),
        (WALK | {"precision": 1e-20}, "precision: 1e-20 would take over"),
        (WALK | {"overlap": 0.5, "min_gap": 1e-20}, "min_gap: 1e-20 would take over"),
        (WALK | {"cycle": 1e-6}, "It belongs inside resources"),
        (WALK | {"resources": STEP}, "It belongs inside step"),
        (WALK | {"resources": {"step": STEP | {"toffolis": 0}}}, "takes no time"),
        (WALK | {"resources": {"step": STEP, "encoding": "pauli"}}, "Keep one"),
        (WALK | {"resources": {"step": STEP, "physical_error": 0.02}}, "threshold of 0.01"),
        (WALK | {"resources": {"step": STEP, "physical_error": 0.0099}}, "no layout up to distance"),
        (WALK | {"resources": {"step": STEP, "cycle": 1}}, "Give seconds"),
        (TORUS | {"resources": {"encoding": "sparse"}}, "sparse needs a molecule's integrals"),
        (TORUS | {"resources": {"encoding": "thc"}}, "Choose from auto, trotter"),
        (TORUS | {"resources": {"threshold": 0.1}}, "an option of sparse"),
    ],
)
def test_bad_input_is_explained(qualtran, spec, words):
    call = cli("resources", saved(spec))
    assert call.code == 2 and words in call.err


def test_without_qualtran_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "qualtran", None)
    assert '".[resources]"' in cli("resources", saved(WALK)).err


def test_the_block_is_outside_a_stores_identity():
    plain, costed = (load_experiment(ising(resources=block)) for block in (None, WALK["resources"]))
    assert plain.identity() == costed.identity()
    assert "resources" not in plain.to_json()["spec"]


def test_the_schema_asks_for_a_state_only_of_a_run():
    fits = jsonschema.Draft202012Validator(spec_schema()).is_valid
    assert fits(WALK) and fits(TORUS | {"resources": {}}) and not fits(TORUS)
