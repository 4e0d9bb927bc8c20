"""The paper's Ising experiment through the whole product. benchmarks/paper takes more repeats."""

import sys
from pathlib import Path

import numpy as np
import pytest

import eigenshot
from benchmarks.paper import GROUND, bias_maps, ising
from benchmarks.paper.__main__ import main


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mitigation", "shots", "most"), [("none", 1000, 8e-4), ("pec", 1000, 2.8e-3), ("pec", 100, 2e-2)]
)
def test_the_rms_error_meets_its_target(mitigation, shots, most):
    spec = ising(mitigation=mitigation, shots=shots)
    (point,) = eigenshot.sweep(spec, repeats=100, reference=GROUND, workers=1).points
    assert point["rms_error"] <= most
    assert point["no_peak"] <= (0 if shots == 1000 else 15)


@pytest.mark.slow
def test_local_noise_biases_fmpe_and_not_nu_fmpe():
    spec = ising(window={"kind": "gaussian", "qubits": 6})
    plain = eigenshot.run(spec | {"shots": 400_000})
    mitigated = eigenshot.run(spec | {"shots": 1_500_000, "mitigation": "pec"})
    assert abs(plain.energy - GROUND) > 5 * plain.stderr
    assert abs(plain.energy - GROUND) < 1.96 * plain.systematic["noise"] + 3 * plain.stderr
    assert "floor" in plain.warning_codes
    assert abs(mitigated.energy - GROUND) < 3 * mitigated.stderr
    assert abs(mitigated.energy - plain.energy) > 4 * np.hypot(plain.stderr, mitigated.stderr)


def test_the_bias_maps_hold_the_known_limits():
    fmpe, mean = bias_maps.limits(np.array([0.0, 0.6, -0.6]), np.array([2.0, 2.0, 1.5]))
    np.testing.assert_allclose(fmpe, [0.000171, 0.600105, -0.558020], atol=1e-6)
    np.testing.assert_allclose(mean, [0.000170, 0.545935, -0.514530], atol=1e-6)


@pytest.mark.slow
def test_the_command_draws_figures(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["paper", "--only", "maps", "--figures", "out"])
    main()
    assert Path("out/bias-maps.png").read_bytes().startswith(b"\x89PNG")
