"""What the spec says of a machine that tells neither its prices nor its noise."""

from pathlib import Path

import pytest

import eigenshot
from eigenshot.backends import BackendError, PauliRates, TransientError
from eigenshot.errors import InputError
from eigenshot.runner.store import Store
from tests.runner.jobs.plug_ins import Bench

PRICE = {"shot": 0.01, "circuit": 5, "job": 2, "unit": "HQC"}


def test_the_quote_gives_circuits_and_the_specs_prices(cloud, spec, capsys):
    spec |= {"backend": "bench", "shots": 300, "shots_per_circuit": 10, "price": PRICE}
    planned = eigenshot.plan(spec)
    result = eigenshot.run(spec, yes=True)
    assert "300 shots in 1 job (30 circuits), estimated cost 155.00 HQC" in capsys.readouterr().err
    assert (planned.cost, planned.unit) == (result.cost, result.unit) == (155, "HQC")


def test_files_are_quoted_with_their_check_circuits(spec, capsys):
    spec |= {"backend": "files:out", "shots": 300, "shots_per_circuit": 10, "price": PRICE}
    assert eigenshot.run(spec).cost == eigenshot.plan(spec).cost == pytest.approx(160.1)
    assert "(31 circuits)" in capsys.readouterr().err and len(list(Path().glob("out/*/*.qasm"))) == 31


def test_a_fee_for_circuits_makes_the_planner_share_them(cloud, spec):
    def circuits(fee):
        price = {"shot": 1, "circuit": fee}
        return (
            eigenshot.plan(spec | {"backend": "bench", "shots": 20_000, "price": price}).cost - 20_000
        ) / fee

    assert circuits(100) < circuits(1) / 5


def test_a_price_finds_the_same_store_and_earlier_jobs_count_in_its_unit(cloud, spec):
    spec |= {"backend": "bench", "shots": 300, "shots_per_circuit": 10}
    first = eigenshot.run(spec, budget=300)
    more = eigenshot.run(spec | {"price": PRICE}, shots=900, budget=210)
    assert more.store == first.store and (more.shots, more.unit) == (400, "HQC")
    assert more.cost == pytest.approx(eigenshot.resume(first.store).cost) and 208 <= more.cost <= 210


def test_a_vendors_own_prices_stand(cloud, spec):
    planned = eigenshot.plan(spec | {"shots": 300, "price": PRICE})
    assert planned.unit == "credits" and "price-ignored" in planned.warning_codes
    with pytest.raises(InputError, match=r"price\.shot: no price is above 0"):
        eigenshot.plan(spec | {"shots": 300, "price": {"unit": "USD"}})


def test_the_specs_noise_replaces_the_typical_chip_but_not_a_calibration(cloud, spec):
    spec |= {"shots": 300, "noise": {"kind": "gate", "two_qubit": 0.01}}
    planned = eigenshot.plan(spec)
    assert planned.fidelity == pytest.approx(0.99**planned.two_qubit_gates)
    result = eigenshot.run(spec, "run.db", yes=True)
    assert "noise-ignored" not in planned.warning_codes + result.warning_codes
    with Store.read(Path("run.db")) as store:
        assert store.measurement().details.fidelity is None
    cloud.calibration = PauliRates.uniform(0, 1e-3, 0)
    assert eigenshot.plan(spec).warning_codes.count("noise-ignored") == 1


def test_the_specs_noise_never_sizes_the_error_bar_on_hardware(cloud, spec):
    spec |= {"shots": 300, "noise": {"kind": "gate", "two_qubit": 1e-5}}
    hopeful = eigenshot.run(spec, yes=True)
    gloomy = eigenshot.run(spec | {"noise": {"kind": "gate", "two_qubit": 0.05}}, yes=True)
    assert (hopeful.energy, hopeful.systematic) == (gloomy.energy, gloomy.systematic)
    assert set(hopeful.warning_codes) - set(gloomy.warning_codes) == {"noise-optimistic"}


def test_a_passing_fault_of_blocking_hardware_is_not_paid_for_again_unseen(cloud, spec, monkeypatch):
    def unanswered(self, batch):
        Bench.shots += batch.shots
        raise TransientError("No reply.")

    monkeypatch.setattr(Bench, "sample", unanswered)
    with pytest.raises(BackendError, match="may have been paid for"):
        eigenshot.run(spec | {"backend": "bench", "shots": 200}, "run.db", budget=200)
    assert Bench.shots == eigenshot.status("run.db").cost == 200
