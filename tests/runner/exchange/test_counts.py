import json
import math
import tracemalloc
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import eigenshot
from eigenshot.runner.exchange.columns import read_counts
from eigenshot.runner.exchange.dictionaries import read_table
from eigenshot.runner.exchange.outcomes import Layout, read_outcomes
from tests.runner.specs import GROUND, cli, ising

GIVEN = {"window": "rectangular", "qubits": 4, "time": 1, "interval": (1, 3), "outcomes": "msb-first"}
PHASE, STEP = 2.08, math.pi / 8


def drawn(phase, shots=5000, seed=0, window=(1,) * 16):
    chances = np.abs(np.fft.fft(window * np.exp(1j * np.arange(len(window)) * phase))) ** 2
    return np.random.default_rng(seed).multinomial(shots, chances / chances.sum()).tolist()


TALLY = drawn(PHASE)
COUNTS = {f"{y:04b}": count for y, count in enumerate(TALLY)}


def csv(header, row, tally=TALLY):
    return header + "\n" + "".join(row(y, count) + "\n" for y, count in enumerate(tally))


def keyed(key, value=str):
    return "{" + ", ".join(f"{key(y)}: {value(count)}" for y, count in enumerate(TALLY)) + "}"


def imported(content, store="t.db", **options):
    Path(store).unlink(missing_ok=True)
    if isinstance(content, str):
        Path("t.txt").write_text(content)
    return eigenshot.import_shots("t.txt" if isinstance(content, str) else content, store, **GIVEN | options)


def tally_of(text, outcomes="msb-first", phase_bits=None, shots=None):
    Path("t.txt").write_text(text)
    table = read_table(Path("t.txt"))
    found = read_outcomes(table, 4, Layout.of(outcomes, phase_bits), [])
    return np.bincount(found, read_counts(table, shots), 16).tolist()


def assert_right(result, energy=PHASE, width=0.02):
    assert result.on_grid
    assert abs(result.energy - energy) < 3 * result.stderr
    assert result.ci95[1] - result.ci95[0] < width


@pytest.mark.parametrize(
    ("name", "options", "energy", "widths"),
    [
        ("one-bin.csv", {"qubits": 2, "interval": (1.6, 4.7)}, math.pi, (0.01, 1)),
        *((name, {}, 2.07345, (0, 0.05)) for name in ("textbook.csv", "shots-column.csv", "counts.json")),
    ],
)
def test_the_cases_that_once_went_wrong(shared, name, options, energy, widths):
    result = imported(shared / "cases" / name, **options)
    assert result.ci95[0] < energy < result.ci95[1]
    assert widths[0] < result.ci95[1] - result.ci95[0] < widths[1]
    assert result.warnings == []
    assert result.shots == (2000 if options else 20_000)


def test_the_case_of_decayed_bits(shared):
    with pytest.raises(eigenshot.NoPeakError):
        imported(shared / "cases" / "decayed.csv", qubits=5, interval=(2, 4.5))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        *((csv(f"outcome,{name}", "{:04b},{}".format), {}) for name in ("Shots", "frequency", "weight")),
        (csv("outcome,probability", lambda y, n: f"{y:04b},{n / 5000}"), {"shots": 5000}),
        (csv("outcome,frequency", lambda y, n: f"{y:04b},{n / 50}"), {"shots": 5000}),
        (csv("outcome,probability,shots", lambda y, n: f"{y:04b},{n / 5000},5000"), {}),
        (csv("outcome,count", "{:#x},{}".format), {"outcomes": None}),
        (csv("outcome,count", "|{:04b}>,{}".format), {}),
        (json.dumps(COUNTS, indent=2), {"outcomes": None}),
        (f"Total counts are: {COUNTS}\n", {}),
        (f"counts = {Counter(COUNTS)!r}".replace("'", "’"), {}),
        (json.dumps({"layout": {"0": 12, "1": 13}, "results": [{"data": {"counts": COUNTS}}]}), {}),
        (keyed('"{:#x}"'.format), {}),
        (keyed(str), {"outcomes": None}),
        (keyed(lambda y: tuple(map(int, f"{y:04b}"[::-1]))), {"outcomes": "lsb-first"}),
        (keyed(lambda y: hex(int(f"{y:04b}"[::-1], 2))), {"outcomes": "lsb-first"}),
        (keyed("np.str_('{:04b}')".format, "tensor({}, requires_grad=True)".format), {}),
        (keyed("'{:04b}'".format, lambda n: n / 5000), {"shots": 5000}),
        (keyed(lambda y: f"'{y >> 2:02b} {y & 3:02b}'"), {}),
        (keyed(lambda y: f"'{y % 3:02b} {y:04b} 1'"), {}),
        (keyed(lambda y: f"'{y:04b} {y % 3:04b}'"), {"phase_bits": "left"}),
        (keyed(lambda y: f"'1{y:04b}'"), {"phase_bits": "right"}),
        (keyed(lambda y: f"'1{y:04b}0'"), {"phase_bits": "1-4"}),
        (keyed(lambda y: hex(2 * y + 2**70)), {"phase_bits": [1, 2, 3, 4]}),
    ],
)
def test_counts_as_people_have_them(text, options):
    assert tally_of(text, **options) == TALLY


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        ('{"0101": 0.75, "0110": 0.25}', {}, "--shots"),
        ('{"0101": 1.01, "0110": -0.01}', {"shots": 100}, "negative"),
        ("outcome,probability\n0101,0.5\n0110,0.2\n", {"shots": 100}, "add up to 0.7"),
        ('{"0101": 5}', {"shots": 100}, "holds 5 shots"),
        ("outcome,shots\n0101,1\n0101,2\n0110,3\n0101,4\n", {}, "number the rows"),
        ('{"0101": 5, "0101": 6}', {}, "twice"),
        ('{"0101": 5, "0110": 6', {}, "never closed"),
        ('[{"0101": 5}, {"0110": 6}]', {}, "2 dictionaries"),
        ('{"0101": 5, "0110": open("x", "w").write("")}', {}, "not an outcome with its count"),
        ('{"0101": 2.5}', {}, "entry 1 .* not a whole number"),
        ("{}", {}, "no counts"),
        ('{"0101 0000": 5}', {}, "--phase-bits"),
        ('{"0x15": 5}', {}, "--phase-bits"),
        ('{"0x15": 5}', {"phase_bits": "left"}, "needs bitstrings"),
        ('{"0x5": 5, "0110": 1}', {}, "not hexadecimal"),
        ('{"01010": 5}', {"phase_bits": "0-2"}, "names 3 bits"),
        ('{"01010": 5}', {"phase_bits": "2-5"}, "no bit 5"),
        ('{"01010": 5}', {"phase_bits": "top"}, "unclear"),
    ],
)
def test_unclear_counts_are_refused_with_their_cause(text, options, named):
    with pytest.raises(eigenshot.InputError, match=named):
        tally_of(text, **options)
    assert not Path("x").exists()


@settings(max_examples=150, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 250), st.text("{}[]()'\":,. \n-01x9e", max_size=3), st.integers(0, 2))
def test_garbled_counts_give_counts_or_a_refusal(place, junk, cut):
    text = json.dumps({"counts": COUNTS})
    with suppress(eigenshot.InputError):
        assert min(tally_of(text[:place] + junk + text[place + cut :])) >= 0


def test_a_dictionary_is_imported_and_every_command_agrees():
    result = imported({int(key, 2): np.int64(count) for key, count in COUNTS.items()})
    assert_right(result)
    assert result.warnings == []
    assert eigenshot.estimate("t.db") == result
    assert eigenshot.status("t.db", batches=True).batches[0]["energy"] == result.energy
    assert np.bincount(eigenshot.read_shots("t.db").outcome).tolist() == TALLY
    assert "no-offsets" in eigenshot.estimate("t.db", "mean").warning_codes
    assert eigenshot.estimate("t.db", bootstrap=20).warning_codes == ["input-ignored"]
    eigenshot.export("t.db", "again.csv")
    assert eigenshot.import_shots("again.csv").ci95 == result.ci95


def test_unused_columns_are_named_and_turns_are_not_taken_for_radians():
    result = imported(csv("outcome,phase,count,probability,note", lambda y, n: f"{y:04b},{y / 16},{n},0,x"))
    assert_right(result)
    assert result.warning_codes == ["input-ignored"]
    assert all(name in result.warnings[0] for name in ("phase", "probability", "note"))


@pytest.mark.parametrize("offset", [0, 0.1, STEP / 2])
def test_rounded_phases_on_a_grid_are_fitted_as_outcomes(offset):
    tally = drawn(PHASE + offset)
    as_phases = imported(csv("phase,count", lambda y, n: f"{y * STEP - offset:.3f},{n}", tally))
    as_outcomes = imported(csv("outcome,offset,count", lambda y, n: f"{y:04b},{offset},{n}", tally))
    assert_right(as_outcomes)
    assert as_phases.on_grid
    assert as_phases.energy == pytest.approx(as_outcomes.energy, abs=5e-4)


def test_phases_of_a_gaussian_window_find_their_grid_without_qubits():
    tally = drawn(PHASE, window=np.exp(-((3 / 16 * (np.arange(16) - 7.5)) ** 2)))
    table = csv("phase,count", lambda y, n: f"{y * STEP},{n}", tally)
    assert_right(imported(table, window="gaussian", sigma=3 / 16, qubits=None), width=STEP / 2)


def test_a_negative_time_mirrors_the_phase_and_survives_an_export():
    window = np.exp(0.2j * np.arange(16))
    tally = drawn(-0.5 * (4.4 - 0.3) + 0.6, window=window)
    table = csv("outcome,offset,count", lambda y, n: f"{y:04b},0.6,{n}", tally)
    result = imported(table, window=window, time=-0.5, constant=0.3, interval=(2, 6))
    assert_right(result, 4.4, 0.05)
    eigenshot.export("t.db", "again.csv")
    assert eigenshot.import_shots("again.csv").ci95 == result.ci95
    phases = np.random.default_rng(1).normal(-0.5 * 4.4, 0.05, 500)
    options = {"window": "gaussian", "sigma": 0.05, "qubits": None, "time": -0.5, "interval": (2, 6)}
    smooth = imported(csv("phase", lambda _, phase: str(phase), phases), **options)
    assert abs(smooth.energy - 4.4) < 3 * smooth.stderr < 0.02


def test_pooled_counts_add_up_and_a_copy_counts_once():
    for store, seed in (("a.db", 1), ("b.db", 2), ("copy.db", 1)):
        imported(
            "outcome\n" + "".join(f"{y:04b}\n" * n for y, n in enumerate(drawn(PHASE, 1000, seed))), store
        )
    pooled = eigenshot.estimate(["a.db", "b.db", "copy.db"])
    assert pooled.shots == 2000
    assert_right(pooled, width=0.03)


def test_signed_counts_cancel_a_false_peak():
    true, false, again = drawn(PHASE, 40_000), drawn(2.5, 30_000, 1), drawn(2.5, 30_000, 2)
    table = csv("outcome,sign,count", lambda y, n: f"{y:04b},1,{n + false[y]}\n{y:04b},-1,{again[y]}", true)
    result = imported(table)
    assert_right(result, width=0.05)
    assert (result.estimator, result.overlap) == ("nu-fmpe", pytest.approx(1, abs=0.05))


def test_counted_phases_give_what_the_same_phases_give_one_by_one():
    phases, counts = np.unique(np.random.default_rng(2).normal(2, 0.05, 3000).round(3), return_counts=True)
    options = {"window": "gaussian", "sigma": 0.05, "qubits": None}
    counted = imported(csv("phase,count", lambda row, n: f"{phases[row]},{n}", counts), **options)
    single = imported(csv("phase", lambda _, phase: str(phase), np.repeat(phases, counts)), **options)
    assert not counted.on_grid
    assert (counted.energy, counted.stderr, counted.kept) == (single.energy, single.stderr, single.kept)


def test_a_run_of_a_few_circuits_is_fitted_on_their_grids():
    result = eigenshot.run(ising(shots=4000, shots_per_circuit=1000, backend="spectral"), "s.db")
    assert result.on_grid
    assert abs(result.energy - GROUND) < 3 * result.stderr < 0.02


@pytest.mark.slow
def test_a_count_costs_no_memory_or_disk_for_each_shot():
    Path("t.csv").write_text("outcome,count\n0100,10000000\n0101,70000000\n0110,20000000\n")
    options = ["--window", "rectangular", "--qubits", "4", "--time", "-1", "--interval", "-3", "-1"]
    assert cli("import", "t.csv", *options).code == cli("report", "t.db", "t.html").code == 0
    tracemalloc.start()
    try:
        assert cli("export", "t.db", "again.csv").code == cli("import", "again.csv").code == 0
        status = eigenshot.status("again.db")
        eigenshot.plots("again.db")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (status.shots, status.energy) == (100_000_000, eigenshot.estimate("t.db").energy)
    assert peak < 20e6
    assert Path("t.db").stat().st_size + Path("again.csv").stat().st_size < 100_000


@pytest.mark.parametrize(
    "text",
    [
        csv("State,Counts", lambda y, n: f"|{y:04b}>,{n}"),
        csv("Measurement outcome,num_shots", lambda y, n: f"{y:04b},{n}"),
        csv("state,outcome,occurrences", lambda y, n: f"1,{y:04b},{n}"),
        json.dumps({key: str(n) for key, n in COUNTS.items()}),
        "{ " + " ".join(f"{key}:{n}" for key, n in COUNTS.items()) + " }",
    ],
    ids=lambda text: text[:12],
)
def test_other_names_and_notations(text):
    assert tally_of(text) == TALLY


def test_an_unread_column_is_named_when_no_peak_is_found():
    with pytest.raises(eigenshot.NoPeakError, match=r"not used: 'hits'\. If one holds counts"):
        imported(csv("outcome,hits", lambda y, n: f"{y:04b},{n}"))


@pytest.mark.slow
def test_bits_in_the_wrong_order_are_noticed():
    assert "bit-order" in imported(COUNTS, outcomes="lsb-first", interval=(0, 6)).warning_codes
    ghost = np.add(drawn(5 * STEP), drawn(13 * STEP, 600)) + 10
    for tally in (TALLY, ghost.tolist()):
        assert "bit-order" not in imported({f"{y:04b}": n for y, n in enumerate(tally)}).warning_codes


@pytest.mark.parametrize(
    ("header", "row", "total"),
    [
        ("outcome,N", "{y:04b},{n}", sum(TALLY)),
        ("n,outcome,shots", "{y},{y:04b},{n}", sum(TALLY)),
        ("n,outcome", "{y},{y:04b}", 16),
        ("n,outcome", "4,{y:04b}", 16),
    ],
)
def test_n_is_a_count_unless_it_is_an_index_or_a_constant(header, row, total):
    assert sum(tally_of(csv(header, lambda y, n: row.format(y=y, n=n)))) == total


def test_counts_from_pandas_and_from_arrays():
    pandas = pytest.importorskip("pandas")
    for table in (
        pandas.Series(COUNTS),
        pandas.DataFrame({"state": list(COUNTS), "n": list(COUNTS.values())}),
    ):
        cells = read_table(table)
        outcomes = read_outcomes(cells, 4, Layout("msb-first"), [])
        assert np.bincount(outcomes, read_counts(cells, None)).tolist() == TALLY
