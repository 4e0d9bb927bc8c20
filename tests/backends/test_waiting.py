"""Each provider plans the decay of waiting qubits as its own model has it, and runs pulses and series."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from eigenshot.backends import Program
from eigenshot.backends.registry import open_backend
from eigenshot.backends.solvers.density import outcome_harmonics, zero_outcome_chance
from eigenshot.backends.waiting import waits_before
from eigenshot.circuits.mitigation.folding import readout_flips
from eigenshot.circuits.mitigation.variants import VariantSampler
from eigenshot.circuits.noise.models import idle_decay
from eigenshot.circuits.routing import route_series
from tests.circuits.mitigation.test_decoupling import fitted, pulses, ramsey
from tests.circuits.noise.cases import random_series

MODELS = {"ibm": "ibm:fake_marrakesh", "ecr": "ibm:fake_osaka", "google": "google:virtual-willow_pink"}
LINES = {"ibm": (13, 14, 15), "ecr": (2, 3, 4), "google": (506, 507, 508), "braket": (1, 2, 3)}


@cache
def opened(name):
    provider = open_backend(MODELS[name])
    if name == "ibm":
        target = provider._queue.backend.target
        properties = target.qubit_properties
        properties[LINES[name][0]] = type(properties[0])(t1=1e-4, t2=1e-5)
        target.qubit_properties = properties
    return provider


@pytest.fixture
def provider(request, tmp_path):
    pytest.importorskip(
        {"google": "cirq_google", "braket": "braket"}.get(request.param, "qiskit_ibm_runtime")
    )
    if request.param != "braket":
        return opened(request.param), LINES[request.param]
    from tests.backends.braket.devices import device_model

    return open_backend(device_model(tmp_path, "iqm", gate=0.9999, pair=0.9995)), LINES["braket"]


def zeros(provider, template, batch, key):
    """The share of each circuit's shots that read 0."""
    provider.load(Program(None, None, template, twirled=True))
    outcomes = np.array(provider.fetch(provider.submit(key, batch)).outcomes)
    return (outcomes == readout_flips(batch, template.bits)[:, None]).mean(axis=1)


def test_waits_are_those_of_the_latest_schedule():
    instructions = [("a", 1), ("ab", 2), ("b", 5), ("c", 1), ("abc", 2), ("a", 3), ("c", 1)]
    assert waits_before(instructions) == [{}, {}, {}, {}, {"a": 5}, {}, {"c": 2}]


@pytest.mark.slow
@pytest.mark.parametrize("provider", ["ibm", "google", "braket"], indirect=True)
def test_the_planned_decay_is_the_models(provider):
    provider, line = provider
    device = provider.describe()
    (timed,), (echoed,) = fitted([replace(ramsey(30), layout=line)], device)
    template = echoed if device.timing.keeps_waits else timed
    assert pulses(echoed)
    errors = 1 - zeros(provider, template, VariantSampler(template, 1).draw(1, 16, 1000), "ramsey")
    planned, gates_alone = (
        1 - zero_outcome_chance(template, rates, 1)[0]
        for rates in (device.calibration, replace(device.calibration, idle={}))
    )
    # The plan reads the gates' errors as depolarising, which IBM's are not.
    assert abs(errors.mean() - planned) < 4 * errors.std() / np.sqrt(len(errors)) + 0.5 * gates_alone
    assert abs(errors.mean() - planned) < abs(errors.mean() - gates_alone)


@pytest.mark.slow
@pytest.mark.parametrize("provider", ["ecr", "google", "braket"], indirect=True)
def test_a_routed_and_decoupled_series_runs_under_pec(provider):
    provider, line = provider
    device = provider.describe()
    pairs = tuple(pair for pair in device.coupling if set(pair) <= set(line))
    series = random_series(3, [1, 2], pairs=4, seed=59)
    _, (_, template) = fitted(route_series(series, replace(device, qubits=line, coupling=pairs)), device)
    assert pulses(template)
    sampler = VariantSampler(template, 1, device.calibration)
    batch = sampler.draw(1, 8, 500)
    (a, b, c) = outcome_harmonics([template], device.calibration)[0][:, 0]
    planned = a + b * np.cos(batch.offsets) + c * np.sin(batch.offsets)
    clean = np.diff(batch.insertions.starts) == 0
    found = zeros(provider, template, batch, "series")
    assert clean.any()
    assert np.abs(found - planned)[clean].max() < 4.5 * 0.5 / np.sqrt(500)


@pytest.mark.slow
@pytest.mark.parametrize("provider", ["ibm"], indirect=True)
def test_ibm_holds_both_pulses_back_alike(provider):
    provider, line = provider
    device, target = provider.describe(), provider._queue.backend.target
    _, (template,) = fitted([replace(ramsey(30), layout=line)], device)
    provider.load(Program(None, None, template, twirled=True))
    first, second = (step.params[0] for step in provider._native.circuit.data if step.name == "delay")
    wait = 30 * (target["cz"][14, 15].duration + 2 * target["sx"][14,].duration)
    assert first == second and first % target.granularity == 0
    assert 2 * first * target.dt == pytest.approx(wait, rel=0.25)
    qubit = target.qubit_properties[13]
    assert device.calibration.idle[13] == idle_decay(qubit.t1, qubit.t2, device.timing.layer)


@pytest.mark.slow
@pytest.mark.parametrize("provider", ["google"], indirect=True)
def test_google_puts_a_pulse_mid_wait_and_can_leave_out_the_twirl(provider):
    provider, line = provider
    _, (template,) = fitted([replace(ramsey(30), layout=line)], provider.describe())
    provider.load(Program(None, None, template, bare=True))
    circuit = provider._native.circuit
    assert provider._native.varying == 0
    busy = [index for index, moment in enumerate(circuit) if moment.operates_on([min(circuit.all_qubits())])]
    assert np.sort(np.diff(busy))[-2:] == pytest.approx([30, 30], abs=2)
    assert len(circuit) == template.depth + 1


@pytest.mark.slow
def test_brakets_published_devices_have_their_decay(shared):
    pytest.importorskip("braket")
    garnet, forte = (
        open_backend(f"braket:{shared / 'devices' / name}.json").describe()
        for name in ("iqm_garnet", "ionq_forte_enterprise")
    )
    assert garnet.calibration.idle[1] == pytest.approx(idle_decay(36.548e-6, 8.3533e-6, 5e-8), rel=1e-4)
    assert forte.calibration.idle[0] == pytest.approx(idle_decay(188, 0.95, (2 * 63e-6 + 650e-6) / 2))
    assert forte.timing.detuning < 10
