"""Designs, against published baselines, Qualtran's own search, and runs of the real estimators."""

import math

import numpy as np
import pytest
from qualtran.resource_counting import GateCounts
from qualtran.surface_code import get_ccz2t_costs_from_grid_search, iter_ccz2t_factories

import eigenshot
from benchmarks.resources import PREDECESSOR, hours_on, run_design, three_designs, walk_spec
from eigenshot.experiments.resources.designs import textbook
from eigenshot.experiments.resources.machine import Machine
from eigenshot.experiments.resources.step import Step
from eigenshot.experiments.spec.resources import ResourcesSpec

pytestmark = pytest.mark.slow


def deep(norm, qubits, overlap=1.0, machine=(), **gates):
    step = Step(norm, GateCounts(**gates), qubits, "")
    return textbook(step, Machine(ResourcesSpec(**{"factories": 1} | dict(machine))), 1e-3, overlap)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Water", (422_062, 27, 2.18)),
        ("Anthracene", (726_220, 29, 11.35)),
        ("Co-salophen", (1_060_866, 29, 36.4)),
    ],
)
def test_the_textbook_is_the_published_baseline(name, expected):
    norm, toffolis, qubits = PREDECESSOR[name][1]
    design = deep(norm, qubits, toffoli=toffolis)
    assert (design["physical_qubits"], design["distance"], design["hours"]) == pytest.approx(
        expected, rel=0.01
    )
    assert (design["calls"], design["shots"]) == (math.ceil(math.pi * norm / 1e-3), 1)


def test_another_machine_and_rotations_cost_what_qualtrans_search_finds():
    machine = {"physical_error": 3e-4, "cycle": 2e-5, "factories": 3}
    design, calls = deep(100, 50, machine=machine, toffoli=40, t=300, rotation=200), 314_160
    # 0.53 log₂(1/δ) + 5.3 T gates, where δ is 1e-3 over all 6e7 rotations. Qualtran alone would count 11.
    cost, _, block = get_ccz2t_costs_from_grid_search(
        n_logical_gates=GateCounts(toffoli=40 * calls, t=(300 + 200 * 25) * calls),
        n_algo_qubits=50 + 19,
        phys_err=3e-4,
        error_budget=0.009,
        cycle_time_us=20,
        factory_iter=iter_ccz2t_factories(n_factories=3),
    )
    assert (design["physical_qubits"], design["distance"]) == (cost.footprint, block.data_d)
    assert design["hours"] == pytest.approx(cost.duration_hr, rel=1e-4)
    assert -math.log(design["fidelity"]) == pytest.approx(cost.failure_prob + 1e-3, rel=1e-3)


def test_the_window_and_the_fourier_transform_are_counted():
    short, long = (deep(1e-2, 5, toffoli=toffolis) for toffolis in (1, 2))
    # Of 32 calls of one Toffoli, the calls are the small part.
    assert short["hours"] > 0.9 * long["hours"]


def test_the_textbook_repeats_until_the_level_is_all_but_sure_to_show():
    once, often = (deep(7, 123, overlap, toffoli=2101) for overlap in (1.0, 0.1))
    assert 0.9 ** often["shots"] <= 0.01 < 0.9 ** (often["shots"] - 1)
    assert often["hours"] == pytest.approx(once["hours"] * often["shots"])


@pytest.mark.parametrize("name", ["Water", "Hubbard, 10 × 10"])
def test_from_an_eigenstate_the_frontier_beats_the_predecessors(name):
    found = eigenshot.resources(walk_spec(name))
    for qubits, hours in PREDECESSOR[name][2]:
        assert hours / 10 < hours_on(found, qubits) <= hours
        assert hours_on(found, qubits) <= hours_on(found, qubits, "nu-fmpe")
    for estimator in ("fmpe", "nu-fmpe"):
        designs = [[d["physical_qubits"], -d["hours"]] for d in found.designs if d["estimator"] == estimator]
        assert len(designs) > 10 and (np.diff(designs, axis=0) > 0).all()


@pytest.mark.parametrize(("overlap", "estimator"), [(0.1, "fmpe"), (0.5, "nu-fmpe")])
def test_a_design_reaches_the_precision_when_it_is_run(overlap, estimator):
    step = {"norm": 1, "toffolis": 20_000, "qubits": 100}
    spec = {
        "resources": {"step": step, "factories": 1},
        "precision": 1e-3,
        "min_gap": 0.1,
        "overlap": overlap,
    }
    found, repeats = eigenshot.resources(spec), 70
    designs = three_designs(found, estimator)
    assert designs[0]["fidelity"] < 0.7 < designs[2]["fidelity"]
    errors = np.array([run_design(found, d, repeats, seed) for seed, d in enumerate(designs)]) / 1e-3
    assert np.isnan(errors).sum() <= 2
    # The model may be off by a tenth, and an RMS of n runs has the relative standard error 1/√2n.
    for sample in (*errors, errors.ravel()):
        assert abs(math.sqrt(np.nanmean(sample**2)) - 1) < 0.1 + 3.5 / math.sqrt(2 * sample.size)


def test_a_narrow_gap_sets_the_depth():
    found = eigenshot.resources(walk_spec("Water"), overlap=0.5, min_gap=2e-3)
    assert min(design["calls"] for design in found.designs) > 2 * math.pi * found.norm / 2e-3
    assert max(design["error"] for design in found.designs) <= found.precision
