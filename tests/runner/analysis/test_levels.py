import numpy as np
import pytest

import eigenshot
from benchmarks.levels import CLOSE, SIGMA
from tests.estimators.samplers import Sampler, gaussian
from tests.runner.specs import cli

X, Z, ONE = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.eye(2)
EXACT = np.linalg.eigvalsh(
    -np.kron(Z, Z) - 0.6 * np.kron(X, ONE) - 0.45 * np.kron(ONE, X) + np.kron(Z, ONE) / 4
)
SPEC = {
    "hamiltonian": {"terms": {"Z0 Z1": -1, "X0": -0.6, "X1": -0.45, "Z0": 0.25}},
    "state": {"bits": "01", "ry": 0.5},
    "seed": 1,
}


def assert_holds(result, exact):
    """The file makes some fifty comparisons, so each gets four standard errors."""
    assert len(result.levels) == len(exact)
    for level, energy in zip(result.levels, exact, strict=True):
        assert abs(level["energy"] - energy) < 4 * level["total_error"]
    for gap, size in zip(result.gaps, np.diff(exact), strict=True):
        assert abs(gap["gap"] - size) < 4 * gap["total_error"]
    assert (result.energy, result.ci95) == (result.levels[0]["energy"], result.levels[0]["ci95"])


@pytest.mark.slow
def test_every_level_reaches_the_precision_and_an_export_keeps_them(tmp_path):
    store = tmp_path / "s.db"
    result = eigenshot.run(
        SPEC | {"backend": "spectral", "levels": 3, "precision": 1e-3, "min_gap": 0.2}, store
    )
    assert_holds(result, EXACT[:3])
    assert max(level["total_error"] for level in result.levels) <= 1e-3
    assert result.warnings == []
    assert "level 2" in str(result)
    assert_holds(eigenshot.estimate(store, levels=1), EXACT[:1])
    more = eigenshot.estimate(store, levels=5)
    assert_holds(more, EXACT)
    assert more.warning_codes == ["fewer-levels"]
    assert "ask for 1 level" in cli("estimate", store, "--estimator", "mean").err
    eigenshot.export(store, tmp_path / "t.csv")
    assert_holds(eigenshot.import_shots(tmp_path / "t.csv", tmp_path / "t.db"), EXACT[:3])


@pytest.mark.slow
@pytest.mark.parametrize("extrapolate", [False, True])
def test_each_level_has_a_trotter_error_that_extrapolation_removes(tmp_path, extrapolate):
    evolution = {"time": 0.8, "steps": 2 + 2 * extrapolate, "extrapolate": extrapolate}
    spec = SPEC | {"levels": 2, "shots": 20_000, "interval": [-2, 0], "evolution": evolution}
    result = eigenshot.run(spec | {"window": {"qubits": 7}}, tmp_path / "s.db")
    assert_holds(result, EXACT[:2])
    for level in result.levels:
        assert (level["systematic"]["trotter"] < 2 * level["stderr"]) == extrapolate


@pytest.mark.slow
def test_a_series_gives_several_levels(tmp_path):
    spec = SPEC | {"backend": "spectral", "circuit": "hadamard", "levels": 2, "precision": 0.01}
    result = eigenshot.run(spec, tmp_path / "s.db")
    assert_holds(result, EXACT[:2])
    assert max(level["total_error"] for level in result.levels) <= 0.01
    assert_holds(eigenshot.estimate(result.store, levels=4), EXACT)


def test_imported_shots_give_two_levels_asked_or_not(tmp_path):
    shots = Sampler(gaussian(64), CLOSE).draw(np.random.default_rng(0), 50_000)
    np.savetxt(tmp_path / "t.csv", shots.phases, header="phase")
    result = eigenshot.import_shots(tmp_path / "t.csv", window=gaussian(64), time=1, interval=(-1, 1))
    assert_holds(result, [0, 1.5 * SIGMA])
    assert "two-levels" in result.warning_codes
    asked = cli("estimate", result.store, "--levels", 2, "--json").json
    assert asked["levels"] == result.levels
    assert [level["overlap"] for level in asked["levels"]] == pytest.approx([0.5, 0.3], abs=0.05)


def test_counts_without_offsets_give_several_levels(tmp_path):
    chances = [np.abs(np.fft.fft(np.exp(1j * phase * np.arange(32))) / 32) ** 2 for phase in (1.05, 2.3)]
    counts = np.random.default_rng(0).multinomial(20_000, 0.3 * chances[0] + 0.7 * chances[1])
    (tmp_path / "t.csv").write_text("\n".join(["outcome,count", *(f"{y},{n}" for y, n in enumerate(counts))]))
    store = eigenshot.import_shots(
        tmp_path / "t.csv", window="rectangular", qubits=5, time=1, interval=(0, 3)
    ).store
    assert_holds(eigenshot.estimate(store, levels=2), [1.05, 2.3])


@pytest.mark.slow
def test_a_sweep_shows_the_higher_levels(tmp_path):
    spec = SPEC | {"backend": "spectral", "interval": [-2, 0], "shots": 3000}
    swept = eigenshot.sweep(spec, {"levels": [1, 2]}, repeats=2, output=tmp_path / "out", workers=1)
    assert swept.points[1]["mean_energy_1"] == pytest.approx(EXACT[1], abs=0.02)
    assert "mean_energy_1" in str(swept)
    assert "mean_gap_1" in (tmp_path / "out" / "summary.csv").read_text()
