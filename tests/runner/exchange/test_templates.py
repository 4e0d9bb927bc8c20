import json
import math
from pathlib import Path

import numpy as np
import pytest

import eigenshot
from tests.runner.specs import LOCAL_NOISE, cli, ising

LEVELS, DECAY = {-1.1: 0.8, 0.5: 0.2}, 0.05
HOPPING = {
    "hamiltonian": {"terms": {"": 3, "X0 X1": 0.3, "Y0 Y1": 0.3, "Z0": 0.5, "Z1": -0.2}, "taper": False},
    "state": {"bits": "10"},
    "interval": [1.5, 2.7],
    "noise": LOCAL_NOISE,
    "backend": "local",
}
WINDOW = {"window": {"kind": "sine", "qubits": 4}}


@pytest.mark.parametrize(
    ("change", "columns"),
    [
        (WINDOW | {"postselect": True, "evolution": {"time": 1, "steps": 2}}, ["system"]),
        (
            WINDOW | {"postselect": False, "evolution": {"time": 1, "steps": 2, "extrapolate": True}},
            ["template", "step"],
        ),
        pytest.param(
            {"circuit": "hadamard", "postselect": True, "window": None, "evolution": None},
            ["template", "time", "step", "system"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_an_export_with_more_columns_imports_to_the_same_result(change, columns):
    spec = {key: value for key, value in ising(**HOPPING | change).items() if value is not None}
    result = eigenshot.run(spec, "s.db")
    eigenshot.export("s.db", "a.csv")
    assert Path("a.csv").read_text().split("\n")[0].split(",")[7:] == columns
    assert json.loads(Path("a.json").read_text())["version"] == 2
    again = eigenshot.import_shots("a.csv")
    for key in ("energy", "stderr", "ci95", "systematic", "warnings", "shots", "set_aside", "steps"):
        assert getattr(again, key) == getattr(result, key), key
    eigenshot.export("a.db", "a.csv")
    shots = eigenshot.read_shots("a.db")
    assert len(shots) == 7
    assert [
        name for name in ("template", "time", "step", "system") if getattr(shots, name) is not None
    ] == columns
    np.testing.assert_array_equal(shots, eigenshot.read_shots("s.db"))
    assert len(shots.outcome) == result.shots
    if "system" in columns:
        assert result.set_aside == np.isin(shots.system, (0, 3)).sum() > 0
    Path("a.csv").write_text(Path("a.csv").read_text().replace(f",{columns[0]}", ",other", 1))
    with pytest.raises(eigenshot.InputError, match=f"no '{columns[0]}' column"):
        eigenshot.import_shots("a.csv", "b.db")


def hadamard_tests(times, direction=1, shots=2000):
    """Rows of (time, offset, outcome, count), for the real and the imaginary part of ⟨exp(±iHt)⟩."""
    rng, rows = np.random.default_rng(3), []
    for time in times:
        signal = sum(
            weight * np.exp((1j * direction * level - DECAY) * time) for level, weight in LEVELS.items()
        )
        for offset, part in ((0, signal.real), (-math.pi / 2, signal.imag)):
            zeros = rng.binomial(shots, min((1 + part) / 2, 1))
            rows += [(time, offset, 0, zeros), (time, offset, 1, shots - zeros)]
    return rows


def imported(rows, header="time,offset,outcome,count", store="t.db", **options):
    Path("t.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return eigenshot.import_shots("t.csv", store, **{"circuit": "hadamard", "interval": (-2, 0)} | options)


@pytest.mark.parametrize("direction", [1, -1])
def test_hadamard_tests_from_other_software(direction):
    result = imported(hadamard_tests(range(13), direction), time=direction, constant=0.25)
    assert abs(result.energy - (-1.1 + 0.25)) < 3 * result.stderr < 0.015
    assert (result.shots, result.warning_codes) == (48_000, ["input-ignored"])


@pytest.mark.slow
def test_a_series_gives_one_result_as_counts_and_shot_by_shot():
    counted = imported(hadamard_tests(range(1, 9), shots=500))
    assert cli("export", "t.db", "again.csv").code == 0
    assert eigenshot.read_shots("t.db").time.tolist() == np.repeat(range(1, 9), 1000).tolist()
    single = eigenshot.import_shots("again.csv")
    assert (single.energy, single.stderr) == pytest.approx((counted.energy, counted.stderr), rel=1e-6)


@pytest.mark.parametrize(
    ("header", "options", "named"),
    [
        ("depth,offset,outcome,count", {}, "no 'time' column"),
        ("time,part,outcome,count", {}, "none of X, Y.* 'offset'"),
        ("time,angle,outcome,count", {}, "no 'offset' column"),
        ("time,offset,outcome,count", {"interval": (-5, 5)}, "wider than"),
        ("time,offset,outcome,count", {"qubits": 3}, "Leave out --qubits"),
        ("time,offset,outcome,count", {"circuit": "kitaev"}, "unknown"),
    ],
)
def test_an_unclear_series_is_refused(header, options, named):
    with pytest.raises(eigenshot.InputError, match=named):
        imported(hadamard_tests(range(1, 5)), header, **options)
