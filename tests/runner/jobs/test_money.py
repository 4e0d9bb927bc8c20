"""The quote is what a run costs, and a run that would cost far more asks again."""

import re

import pytest

import eigenshot
from eigenshot.backends import Limits, PauliRates, Price
from eigenshot.backends.registry import open_backend
from eigenshot.errors import InputError
from eigenshot.experiments.batching import choose_batching
from eigenshot.experiments.loading import load_experiment
from eigenshot.experiments.planner import next_settings
from eigenshot.runner.stage.work import Loader, new_work
from tests.backends.braket.devices import device_model
from tests.runner.jobs.plug_ins import Bench

IONQ = Limits(100, 5000, 1, 100, 5000), Price("USD", per_job=0.3, per_shot=0.08)
GARNET = Limits(1, 20_000, 100, 1, 200_000), Price("USD", per_job=0.3, per_shot=0.00145)
HERON = Limits(1, 100_000, 3000), Price("seconds", per_job=2, per_shot=3.5e-4, circuits_per_fee=300)


def quoted(capsys):
    return float(re.search(r"estimated cost ([\d.]+)", capsys.readouterr().err.replace(",", ""))[1])


@pytest.mark.parametrize("precision", [0.02, 0.01])
def test_a_quote_has_the_circuits_that_an_error_bar_needs(cloud, spec, precision, capsys):
    cloud.limits, cloud.cost = IONQ
    spec |= {"precision": precision, "overlap": 1}
    planned, result = eigenshot.plan(spec), eigenshot.run(spec, "run.db", yes=True)
    assert planned.cost == pytest.approx(quoted(capsys)) == pytest.approx(32 * 8.3)
    assert result.cost == pytest.approx(planned.cost, rel=0.1) and result.stderr <= precision


@pytest.mark.parametrize("shots", [4000, 4050, 500])
def test_one_task_holds_a_run_that_fits_it(cloud, spec, shots):
    cloud.limits, cloud.cost = GARNET
    planned, result = eigenshot.plan(spec, shots=shots), eigenshot.run(spec, "run.db", shots=shots, yes=True)
    ((batch, _, _),) = cloud.jobs.values()
    assert 80 <= batch.circuits <= 100 and result.shots == shots
    assert planned.cost == pytest.approx(result.cost) == pytest.approx(0.3 + 0.00145 * shots)


@pytest.mark.slow
def test_yes_does_not_cover_a_run_far_past_its_quote(cloud, spec, capsys):
    cloud.limits, cloud.cost = GARNET
    # The plan is told of an eigenstate, and a fifth of the weight is on the level.
    spec |= {"precision": 0.004, "overlap": 1, "state": {"bits": "0", "ry": 0.9}, "interval": [-1.8, 0.0]}
    with pytest.raises(InputError, match="outgrown its quote"):
        eigenshot.run(spec, "run.db", yes=True)
    assert 1 < eigenshot.status("run.db").cost / quoted(capsys) <= 1.5
    assert eigenshot.resume("run.db", yes=True).stderr <= 0.004


@pytest.mark.slow
def test_an_extrapolation_is_quoted_with_enough_circuits_for_each_step(cloud, spec):
    cloud.limits, cloud.cost = IONQ
    spec |= {"hamiltonian": {"terms": {"Z0": 0.7, "X0": 0.2}}, "precision": 0.02}
    spec["evolution"] = {"time": 1.0, "steps": 4, "extrapolate": True}
    planned, result = eigenshot.plan(spec), eigenshot.run(spec, "run.db", yes=True)
    assert len(result.steps) == 2 and result.cost == pytest.approx(planned.cost, rel=0.25)


@pytest.mark.slow
def test_a_series_is_quoted_with_the_circuits_that_its_error_bar_needs(cloud, spec):
    cloud.limits, cloud.cost = IONQ
    spec = {key: spec[key] for key in ("hamiltonian", "state", "interval", "backend", "seed")}
    spec |= {"circuit": "hadamard", "precision": 0.02}
    planned, result = eigenshot.plan(spec), eigenshot.run(spec, "run.db", yes=True)
    assert result.cost > 32 * 8.3 and planned.cost / 2 < result.cost < 1.25 * planned.cost


@pytest.mark.parametrize("seed", range(6))
def test_where_the_fee_outweighs_the_shots_one_job_has_some_to_spare(cloud, spec, seed):
    cloud.limits, cloud.cost = HERON
    spec |= {"precision": 0.008, "overlap": 1, "seed": seed}
    planned, result = eigenshot.plan(spec), eigenshot.run(spec, "run.db", budget=100)
    assert len(cloud.jobs) == 1 and result.cost == pytest.approx(planned.cost) and result.stderr <= 0.008


def test_spare_shots_keep_within_the_limit_on_shots(cloud, spec):
    cloud.limits, cloud.cost = HERON
    spec |= {"precision": 0.008, "overlap": 1}
    most = eigenshot.plan(spec).shots + 20
    assert eigenshot.run(spec, "run.db", shots=most, yes=True).shots <= most


@pytest.mark.parametrize("shots", [276, 612, 1248])
def test_no_task_is_spent_on_a_few_circuits_more_than_one_holds(shots):
    limits, price = GARNET
    batching = choose_batching(shots, limits, price)
    assert 80 <= shots / batching.shots_per_circuit <= 100


@pytest.mark.parametrize("tilt", [0.0, 0.9])
def test_a_quote_holds_for_an_overlap_that_was_not_given(cloud, spec, tilt):
    cloud.limits, cloud.cost = GARNET
    spec |= {
        "precision": 0.006,
        "state": {"bits": "0" if tilt else "1", "ry": 1.4 * tilt},
        "interval": [-1.8, 0.0],
    }
    spec["window"] = {"kind": "sine", "qubits": 4}
    planned, result = eigenshot.plan(spec), eigenshot.run(spec, "run.db", yes=True)
    assert result.cost == pytest.approx(planned.cost, rel=0.25) and result.total_error <= 0.006


@pytest.mark.parametrize("overlap", [None, 1])
def test_the_first_quote_is_for_the_pilots_and_the_measurement(cloud, spec, overlap, capsys):
    cloud.limits, cloud.cost = GARNET
    # This cloud has no noise. Unless it says so, it is quoted as a typical chip.
    cloud.calibration = PauliRates.uniform(0, 0, 0)
    spec |= {
        "precision": 0.002,
        "state": {"bits": "0", "ry": 0.6 if overlap else 1.0},
        "overlap": overlap,
        "min_gap": 1,
    }
    spec |= {"interval": "auto", "window": {"kind": "sine", "qubits": 4}}
    planned = eigenshot.plan(spec)
    # The overlap is guessed, or bounded by the state's moments where they belie the spec.
    assert 1 / 2 < eigenshot.run(spec, "run.db", yes=True).cost / planned.cost < 2
    assert f"The whole run should cost about {planned.cost:,.2f}" in capsys.readouterr().err


def test_time_limits_follow_bills_that_run_over_the_estimate(cloud, spec):
    cloud.cost, cloud.bill_factor = Price("seconds", per_job=2, per_shot=0.01, margin=2), 1.5
    result = eigenshot.run(spec | {"shots": 1000, "shots_per_circuit": 10}, "run.db", budget=100)
    limits = [limit for _, _, limit in cloud.jobs.values()]
    assert (limits[0], limits[-1], result.cost) == pytest.approx((6, 9, 45))


def test_a_simulator_that_is_hardware_needs_consent_and_keeps_to_a_budget(cloud, spec):
    spec |= {"backend": "bench", "shots": 1000}
    with pytest.raises(InputError, match=r"1,000\.00 shots.*--yes"):
        eigenshot.run(spec, "run.db")
    assert Bench.shots == 0
    result = eigenshot.resume("run.db", budget=600)
    assert (Bench.shots, result.shots, result.cost) == (600, 600, 600) and "budget" in result.warning_codes
    assert abs(result.energy + 0.9) < 4 * result.stderr < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("circuit", ["qft", "hadamard"])
def test_a_plan_keeps_to_the_gates_that_ionq_takes(tmp_path, circuit):
    backend = device_model(tmp_path, "ionq", shots=(100, 5000))
    terms = {"Z0": 0.6, "Z1": 0.5, "X0 X1": 0.4, "X0": 0.2, "Z0 Z1": -0.1}
    spec = {"hamiltonian": {"terms": terms}, "state": {"bits": "11"}, "interval": [-1.7, -0.75]}
    experiment = load_experiment(spec | {"circuit": circuit, "precision": 1e-3, "backend": backend})
    provider = open_backend(backend)
    settings = next_settings(experiment, provider.describe())
    work = new_work(experiment, Loader(provider), provider.describe(), settings, 0, 0)
    assert work.record.details.deepest > 100


def test_a_device_file_is_quoted_as_its_hardware(spec, tmp_path, monkeypatch):
    spec |= {"precision": 0.01, "window": "auto", "mitigation": "pec"}
    spec["backend"] = device_model(
        tmp_path, "rigetti", gate=0.997, simultaneous=0.994, pair=0.99, shots=(10, 50_000)
    )
    model = eigenshot.plan(spec)
    monkeypatch.setattr("eigenshot.backends.braket.emulator.EmulatedService.hardware", True)
    hardware = eigenshot.plan(spec)
    assert hardware.cost > 0 and any(f"about {hardware.cost:,.2f} USD" in text for text in model.assumptions)
