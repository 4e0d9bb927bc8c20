"""A routed series keeps its outcomes, and has one step and one layout at every depth."""

from dataclasses import replace

import numpy as np
import pytest

from eigenshot.backends.solvers.density import outcome_harmonics
from eigenshot.circuits.device import Device
from eigenshot.circuits.routing import route, route_series
from eigenshot.circuits.template import CZ, Gate, Measure, qubits_of
from eigenshot.errors import InputError
from tests.circuits.noise.cases import random_series
from tests.circuits.routing.test_routing import assert_normal_form, line, random_device


def assert_same_outcomes(series, routed, live_pairs):
    assert len({template.layout for template in routed}) == 1
    for template in routed:
        for op in template.unrolled():
            assert not isinstance(op, CZ) or {template.layout[op.a], template.layout[op.b]} in live_pairs
    np.testing.assert_allclose(outcome_harmonics(routed, None), outcome_harmonics(series, None), atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_random_series_on_random_devices(seed):
    width = 3 + seed % 3
    series = random_series(width, [1, 0, 7, 2], pairs=8, measure_system=seed % 2, seed=seed)
    device, live_pairs = random_device(np.random.default_rng(seed), width + 1)
    routed = route_series(series, device)
    assert_same_outcomes(series, routed, live_pairs)
    stepped = [routed[0], *routed[2:]]
    assert [template.repeats[1].times for template in stepped] == [1, 7, 2]
    assert len({tuple(block for block, _ in template.repeats) for template in stepped}) == 1
    assert_normal_form(routed[2])


def test_both_step_sizes_get_the_same_swaps():
    (first,) = random_series(4, [3], pairs=10)
    opening, (step, _), closing = first.repeats
    other = [replace(op, matrix=op.matrix.T) if isinstance(op, Gate) else op for op in step.ops]
    second = replace(
        first, repeats=(opening, first.repeats[1]._make((replace(step, ops=tuple(other)), 6)), closing)
    )
    routed = route_series([first, second], line(6))
    assert_same_outcomes([first, second], routed, [set(pair) for pair in line(6).coupling])
    pairs = [[op for op in template.repeats[1].block.ops if isinstance(op, CZ)] for template in routed]
    assert pairs[0] == pairs[1]


def test_steps_on_one_pair_merge_at_any_depth():
    series = random_series(2, [1, 5, 400])
    routed = route_series(series, line(4))
    assert_same_outcomes(series, routed, [{0, 1}, {1, 2}, {2, 3}])
    assert [template.count(CZ) for template in routed] == [3, 3, 3]


def test_all_to_all_devices_get_no_swap_and_qubits_that_do_not_matter_no_room():
    series = [replace(template, width=9) for template in random_series(4, [1, 4])]
    routed = route_series(series, Device("ions", (2, 3, 5, 7)))
    assert {qubit for op in routed[0].unrolled() for qubit in qubits_of(op)} == {0, 1, 2, 3}
    assert routed[1].count(CZ) <= series[1].count(CZ)
    with pytest.raises(InputError, match="needs 4 connected"):
        route_series(series, line(3))


def test_route_takes_a_template_that_measures_the_system():
    series = random_series(4, [2], measure_system=True)
    routed = route(series[0], line(5))
    assert routed.count(Measure) == 4
    assert_same_outcomes(series, [routed], [set(pair) for pair in line(5).coupling])
