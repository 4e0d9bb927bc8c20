"""`files:FOLDER`, with other SDKs in the user's part."""

import json
import shutil
from pathlib import Path

import cirq
import numpy as np
import pytest
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

import eigenshot
from eigenshot.backends.generic.check import check_answer, contradicts
from eigenshot.backends.generic.counts import read_outcomes
from eigenshot.errors import BackendError, InputError
from tests.backends.generic import cases

SPEC = cases.SPEC | {"backend": "files:outbox", "shots": 1000, "shots_per_circuit": 40}


def written(**changes):
    assert eigenshot.run(SPEC | changes, "run.db").state == "waiting"
    (folder,) = Path("outbox").iterdir()
    return folder, json.loads((folder / "job.json").read_text())


def counts_of(folder):
    """For each of a job's circuits in order, as Qiskit gives them."""
    job, counts = json.loads((folder / "job.json").read_text()), []
    for seed, name in enumerate(job["circuits"]):
        state = Statevector(qasm2.load(folder / name).remove_final_measurements(inplace=False))
        state.seed(seed)
        counts.append(
            {str(bits): int(n) for bits, n in state.sample_counts(job["shots"], range(job["bits"])).items()}
        )
    return counts


def save(folder, counts):
    for number, one in enumerate(counts):
        (folder / f"circuit-{number:03}.json").write_text(json.dumps(one))


@pytest.mark.slow
def test_the_round_trip_through_cirq(monkeypatch):
    reader = pytest.importorskip("cirq.contrib.qasm_import")
    folder, job = written()
    simulator = cirq.Simulator(seed=1)
    for number, name in enumerate(job["circuits"]):
        if number == 20:
            status = eigenshot.resume("run.db")
            assert status.shots == 0 and "20 of 26 circuits" in status.jobs[0]["message"]
        result = simulator.run(
            reader.circuit_from_qasm((folder / name).read_text()), repetitions=job["shots"]
        )
        shots = np.hstack([result.measurements[f"c_{bit}"] for bit in range(job["bits"])])
        (folder / name).with_suffix(".json").write_text(json.dumps(shots.tolist()))
    monkeypatch.chdir(folder)
    result = eigenshot.resume("../../run.db")
    assert result.shots == 1000 and abs(result.energy + 0.9) < 4 * result.stderr < 0.06


@pytest.mark.slow
def test_a_circuit_with_feedback_through_qiskit_and_one_file_of_counts():
    folder, job = written(circuit="semiclassical", shots_per_circuit=100)
    circuits = [qasm3.loads((folder / name).read_text()) for name in job["circuits"]]
    counts = AerSimulator(seed_simulator=1).run(circuits, shots=job["shots"]).result().get_counts()
    (folder / "counts.json").write_text(json.dumps(counts[1:]))
    with pytest.raises(InputError, match="list of 11 entries"):
        eigenshot.resume("run.db")
    (folder / "counts.json").write_text(json.dumps(counts), encoding="utf-16")
    result = eigenshot.resume("run.db")
    assert result.shots == 1000 and abs(result.energy + 0.9) < 4 * result.stderr < 0.06


def test_cancel_keeps_the_circuits_that_have_counts_and_a_moved_folder_is_named():
    folder, _ = written()
    (folder / "circuit-003.json").write_text('{"001": 30, "010": 10}')
    Path("outbox").rename("moved")
    with pytest.raises(BackendError, match=r"job\.json is not there") as caught:
        eigenshot.resume("run.db")
    assert "credentials" not in str(caught.value)
    Path("moved").rename("outbox")
    assert eigenshot.cancel("run.db").shots == 40
    assert [job["shots"] for job in eigenshot.resume("run.db").jobs] == [1000, 960]


@pytest.mark.parametrize(
    "data",
    [
        {"001": 2, "110": 1},
        {"0x1": 2.0, "0x6": "1"},
        ["001", "1 10", "001"],
        [[1, 0, 0], [0, 1, 1], [True, False, False]],
    ],
)
def test_each_form_of_counts(data):
    assert sorted(read_outcomes(data, 3, "file")) == [1, 1, 6]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"0001": 2}, "measures 3 bits"),
        ({"5": 2}, "measures 3 bits"),
        ([[0, 1, 2]], "measures 3 bits"),
        ([5, 1], "measures 3 bits"),
        ({"001": 0.5}, "no whole number"),
        ({"001": -1}, "no whole number"),
        ({"001": 10**12}, "the most is"),
        (None, "neither counts nor shots"),
    ],
)
def test_counts_that_could_be_misread_are_refused(data, words):
    with pytest.raises(InputError, match=words):
        read_outcomes(data, 3, "file")


def test_counts_that_are_not_what_was_run_are_refused_and_nothing_is_stored():
    folder, _ = written(shots=400)
    counts = counts_of(folder)
    mistakes = {
        "seem reversed": [{bits[::-1]: n for bits, n in one.items()} for one in counts],
        "wrong circuits": counts[1:] + counts[:1],
        "holds 100 shots, not 40": [{"001": 75, "010": 25}, *counts[1:]],
        "holds 1 shots, not 40": [{"001": 1.0}, *counts[1:]],
    }
    for words, wrong in mistakes.items():
        save(folder, wrong)
        with pytest.raises(InputError, match=words):
            eigenshot.resume("run.db")
    (folder / "counts.json").write_text(json.dumps(counts))
    save(folder, [{"111": 40}])
    with pytest.raises(InputError, match=r"other counts than circuit-000\.json"):
        eigenshot.resume("run.db")
    assert eigenshot.status("run.db").shots == 0

    (folder / "counts.json").unlink()
    save(folder, [{"shots": 80, "counts": {bits: 2 * n for bits, n in counts[0].items()}}])
    result = eigenshot.resume("run.db")
    # The check's shots are paid for too.
    assert (result.shots, result.cost) == (440, 480)


@pytest.mark.parametrize("bits", [2, 3, 8])
@pytest.mark.parametrize("shots", [1, 3, 100])
def test_the_check_catches_reversed_bits_and_not_readout_errors(bits, shots):
    rng, alarms = np.random.default_rng(1), 0
    for seed in range(300):
        answer = check_answer(seed, bits)
        errors = (rng.random((shots, bits)) < 0.02) @ (1 << np.arange(bits))
        alarms += contradicts(int(answer, 2) ^ errors, answer)
        assert contradicts(np.full(shots, int(answer[::-1], 2)), answer)
    # At most 0.4 are expected, and 5 or more come once in 15,000 times.
    assert alarms < 5


def test_corrected_counts_are_noticed_and_replace_the_stored_ones_on_consent():
    folder, _ = written(shots=400)
    counts = counts_of(folder)
    save(folder, [counts[1], counts[0], *counts[2:]])
    wrong = eigenshot.resume("run.db")
    assert "counts-changed" not in eigenshot.resume("run.db").warning_codes
    save(folder, counts)
    (folder / "circuit-005.json").unlink()
    noticed = eigenshot.resume("run.db")
    assert noticed.energy == wrong.energy and "counts-changed" in eigenshot.estimate("run.db").warning_codes
    right = eigenshot.resume("run.db", yes=True)
    assert (right.shots, right.cost) == (400, 440) and "counts-changed" not in right.warning_codes

    shutil.rmtree("outbox")
    Path("run.db").unlink()
    save(written(shots=400)[0], counts)
    assert right.energy == pytest.approx(eigenshot.resume("run.db").energy, abs=1e-9) != wrong.energy


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_project_that_was_moved_or_copied_uses_its_own_folder(carry):
    Path("project/stores").mkdir(parents=True)
    Path("project/spec.json").write_text(json.dumps(SPEC | {"shots": 400}))
    eigenshot.run("project/spec.json", "project/stores/run.db")
    carry("project", "other")
    (folder,) = Path("other/outbox").iterdir()
    save(folder, counts_of(folder))
    assert eigenshot.resume("other/stores/run.db").shots == 400
    eigenshot.resume("other/stores/run.db", shots=440)
    assert len(list(Path("other/outbox").iterdir())) == 2 > len(list(Path().glob("project/outbox/*")))


def test_waits_get_no_pulses_on_a_guess():
    spec = SPEC | {
        "hamiltonian": {
            "terms": {"Z0 Z1": 0.7, "X0": 0.3, "X1 X2": 0.2, "Z2": 0.1, "Z1": 0.1, "Y2": 0.1, "Z0": 0.1},
            "taper": False,
        }
    }
    spec |= {"state": {"bits": "101"}, "evolution": {"time": 1.0, "steps": 6}, "shots": 40}

    def gates(folder, **changes):
        eigenshot.run(spec | changes, backend=f"files:{folder}")
        return next(Path(folder).glob("*/circuit-000.qasm")).read_text().count("u3")

    assert gates("auto") == gates("none", decoupling=False) < gates("all", decoupling=True)


def test_gates_are_merged_as_for_any_chip():
    terms = {"Z0": 0.7, "X0": 0.2}
    folder, _ = written(hamiltonian={"terms": terms}, evolution={"time": 1.0, "steps": 20}, shots=40)
    gates = qasm2.load(folder / "circuit-000.qasm").count_ops()
    assert gates["cz"] < 20 and gates["u3"] <= 2 * gates["cz"] + 6


@pytest.mark.slow
def test_the_manuals_recipe_for_quantinuum():
    pytest.importorskip("pytket_pecos")
    page = (Path(__file__).parents[3] / "docs" / "vendors.md").read_text("utf-8")
    recipe = page.partition("### Quantinuum")[2].partition("```python")[2].partition("```")[0]
    written(shots=400)
    exec(recipe, {})
    result = eigenshot.resume("run.db")
    assert result.shots == 400 and abs(result.energy + 0.9) < 4 * result.stderr < 0.1
