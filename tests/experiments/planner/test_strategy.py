"""What the planner picks before any stage: the symmetries, the form and the mitigation."""

from pathlib import Path

import pytest

import eigenshot
from eigenshot.experiments import examples

H2 = {"file": str(Path(examples.__file__).with_name("h2.fcidump"))}
NOISE = {"kind": "gate", "one_qubit": 1e-4, "two_qubit": 1e-3, "readout": 5e-3}


def h2(**changes):
    return {"hamiltonian": H2, "state": "hartree-fock", "precision": 2e-3, "seed": 1} | changes


def hubbard(**changes):
    model = {"model": {"kind": "hubbard", "sites": 2}, "taper": False}
    return h2(hamiltonian=model, noise=NOISE, precision=5e-3) | changes


def system_qubits(plan):
    return plan.qubits - plan.window["qubits"]


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["none", {"kind": "global-depolarizing", "fidelity": 0.3}])
def test_the_papers_circuit_stays_where_noise_does_not_bias_it(noise):
    plan = eigenshot.plan(hubbard(noise=noise))
    assert (plan.circuit, plan.mitigation, plan.window["kind"]) == ("qft", "none", "gaussian")
    assert plan.options == {}


@pytest.mark.slow
def test_the_cheapest_unbiased_option_is_taken_and_shown_beside_the_others():
    plan = eigenshot.plan(hubbard())
    assert plan.circuit == "hadamard"
    assert "Not qft with fmpe" in plan.choices[0]
    assert [name for name, option in plan.options.items() if option["chosen"]] == ["hadamard"]
    assert plan.options["pec"]["shots"] > plan.options["hadamard"]["shots"]
    assert plan.two_qubit_gates == plan.options["hadamard"]["two_qubit_gates"]
    assert plan.total_error <= 1.01 * 5e-3 < plan.options["qft"]["systematic"]
    assert "yes, chosen" in str(plan)


@pytest.mark.parametrize(
    "named", [{"circuit": "qft"}, {"window": "gaussian"}, {"mitigation": "none"}, {"estimator": "fmpe"}]
)
def test_naming_one_choice_keeps_the_papers_circuit(named):
    plan = eigenshot.plan(hubbard(**named))
    assert (plan.circuit, plan.mitigation) == ("qft", "none")


@pytest.mark.slow
def test_tapering_is_automatic_and_said():
    plan = eigenshot.plan(h2())
    assert system_qubits(plan) == 1
    assert plan.choices == ["Tapered from 4 qubits to 1, which makes the run cheaper."]
    assert system_qubits(eigenshot.plan(h2(hamiltonian=H2 | {"taper": False}))) == 4


def test_commuting_terms_are_not_tapered_unasked():
    plan = eigenshot.plan(h2(hamiltonian={"terms": {"Z0": 0.5, "Z0 Z1": 0.2}}, state="11"))
    assert (system_qubits(plan), plan.choices) == (2, [])


def test_asking_for_checks_keeps_the_symmetries_that_they_need():
    plan = eigenshot.plan(h2(postselect=True))
    assert system_qubits(plan) == 4
    assert "conserve" in plan.choices[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "readout", ["readout: {default: 0.005, 3: 0.01}", "readout: {4: 0.01, 5: 0.01, 6: 0.01, 7: 0.01}"]
)
def test_both_autos_step_aside_for_rates_that_name_qubits(readout):
    Path("rates.yaml").write_text(f"one_qubit: 0.00001\ntwo_qubit: 0.0001\n{readout}\n")
    window = {"kind": "sine", "qubits": 4}
    spec = h2(noise={"kind": "rates", "file": "rates.yaml"}, window=window, interval=[-2, -0.2], shots=500)
    result = eigenshot.run(spec)
    assert (result.choices, result.set_aside) == ([], 0)


@pytest.mark.slow
def test_a_store_keeps_its_choices_and_a_spec_that_overrules_them_gets_another():
    first = eigenshot.run(h2())
    assert eigenshot.run(h2(precision=1e-3)).store == first.store
    whole = h2(hamiltonian=H2 | {"taper": False})
    assert eigenshot.run(whole).store != first.store
    with pytest.raises(eigenshot.InputError, match=r"hamiltonian\.taper is"):
        eigenshot.run(whole, first.store)
