from dataclasses import replace

import numpy as np
import pytest

from eigenshot.backends.solvers import density, runs, transfer
from eigenshot.backends.solvers.density import density_seconds, outcome_harmonics, zero_outcome_chance
from eigenshot.circuits.forms import compile_template
from eigenshot.circuits.noise.models import GlobalDepolarizing, LocalDepolarizing
from eigenshot.circuits.recipe import Recipe
from eigenshot.circuits.template.builder import Builder
from eigenshot.circuits.windows import Window
from tests.circuits.noise.cases import random_series, uneven_rates
from tests.reference import outcome_probabilities, problem

MODELS = [None, uneven_rates(6), LocalDepolarizing(0.5), GlobalDepolarizing(0.6)]
SPIN = problem({"Z0": 0.6, "X0": 0.4}, "1", ry=0.5)


def at(harmonics, offset):
    return np.array([1, np.cos(offset), np.sin(offset)]) @ harmonics


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("measure_system", [False, True])
def test_harmonics_match_the_reference(model, measure_system):
    templates = random_series(4, [2, 0, 1], pairs=5, measure_system=measure_system)
    templates.append(replace(templates[2], layout=(5, 2, 0, 3)))
    for template, harmonics in zip(templates, outcome_harmonics(templates, model), strict=True):
        assert at(harmonics, 0.7) == pytest.approx(outcome_probabilities(template, 0.7, model), abs=1e-12)


def test_a_series_costs_one_pass_in_any_order(monkeypatch):
    passes, after = [], transfer.Density.after
    monkeypatch.setattr(transfer.Density, "after", lambda *args: passes.append(1) or after(*args))
    depths = [7, 40, 3, 22, 39]
    for template in random_series(3, depths, seed=1):
        outcome_harmonics([template], MODELS[1])
    assert len(passes) == 1 + max(depths) + len(depths)


def test_thinned_checkpoints_give_the_same_chances(monkeypatch):
    monkeypatch.setattr(density, "_CHECKPOINTS", 3)
    for template in random_series(3, [5, 21, 2, 13, 14, 30, 8], seed=2):
        (harmonics,) = outcome_harmonics([template], None)
        assert at(harmonics, 0)[0] == pytest.approx(zero_outcome_chance(template, None, 1)[0])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("form", "points"), [("qft", 8), ("semiclassical", 6), ("qsp", 21)])
def test_zero_outcome_matches_the_reference(model, form, points):
    template = compile_template(SPIN, Recipe(0.9, "trotter", 1, Window("sine", 2), form))
    chances = zero_outcome_chance(template, model, points)
    for index in (1, points - 2):
        expected = outcome_probabilities(template, 2 * np.pi * index / points, model)[0]
        assert chances[index] == pytest.approx(expected, abs=1e-12)
    with pytest.raises(ValueError, match="one offset slot"):
        outcome_harmonics([template], model)


@pytest.mark.parametrize("fewest_columns", [1, np.inf], ids=["by entries", "by products"])
def test_either_way_of_applying_gates_matches_the_reference(fewest_columns, monkeypatch):
    """The chain conserves a parity, so the state holds only some Paulis. The window's controls look on."""
    monkeypatch.setattr(runs, "_FEWEST_COLUMNS", fewest_columns)
    chain = problem({"X0 X1": 0.6, "Y1 Y2": -0.3, "Z0": 0.4, "Z1": 0.7}, "100")
    templates = [compile_template(chain, Recipe(0.9, "trotter", 3, Window("sine", 2), "qft"))]
    for template in templates + random_series(4, [3], pairs=5):
        expected = outcome_probabilities(template, 2 * np.pi * 3 / 8, MODELS[1])[0]
        assert zero_outcome_chance(template, MODELS[1], 8)[3] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("model", MODELS[1::2])
def test_post_selection_sums_the_accepted_values(model):
    pair = problem({"Z0 Z1": 0.6, "X0": 0.4}, "10", ry=0.5)
    plain = compile_template(pair, Recipe(0.9, "trotter", 1, Window("rectangular", 2), "semiclassical"))
    ending = Builder()
    ending.measure(0, 2)
    ending.measure(1, 3)
    template = replace(plain, bits=4, repeats=plain.repeats + ending.repeats())
    accepted = np.array([False, True, False, True])
    expected = outcome_probabilities(template, 2 * np.pi * 3 / 8, model)[::4] @ accepted
    assert zero_outcome_chance(template, model, 8, (2, accepted))[3] == pytest.approx(expected, abs=1e-12)


def test_the_cost_follows_the_state_and_knows_what_cannot_fit():
    narrow, wide, huge = (density_seconds(random_series(n, [500], pairs=40)[0]) for n in (8, 9, 15))
    assert wide / narrow == pytest.approx(4, rel=0.1)
    assert huge == np.inf
