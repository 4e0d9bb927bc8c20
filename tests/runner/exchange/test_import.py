import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import eigenshot
from tests.runner.specs import GROUND, LOCAL_NOISE, cli, ising, saved

GIVEN = {"window": "rectangular", "qubits": 6, "time": 0.8, "interval": (-3.14, -1.57)}
SHIFTED = {"hamiltonian": {"terms": ising()["hamiltonian"]["terms"] | {"": -40}}, "interval": [-43.1, -41.6]}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    store = tmp_path_factory.mktemp("source") / "s.db"
    spec = ising(window={"kind": "rectangular", "qubits": 6}, evolution={"time": 0.8}, shots_per_circuit=4)
    result = eigenshot.run(spec | {"noise": LOCAL_NOISE, "mitigation": "pec"}, store)
    return result, eigenshot.read_shots(store)


def table(delimiter=",", **columns):
    rows = zip(*columns.values(), strict=True)
    return "\n".join(delimiter.join(map(str, row)) for row in [columns, *rows]) + "\n"


def imported(content, **options):
    Path("t.db").unlink(missing_ok=True)
    Path("t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return eigenshot.import_shots("t.csv", **GIVEN | options)


def assert_same(result, wanted):
    assert (result.shots, result.kept, result.estimator) == (wanted.shots, wanted.kept, wanted.estimator)
    assert (result.energy, result.stderr) == pytest.approx((wanted.energy, wanted.stderr), rel=1e-5)


def test_an_export_has_the_documented_columns_and_conventions():
    result = eigenshot.run(ising(evolution={"time": 0.7}, **SHIFTED), "s.db")
    eigenshot.export("s.db", "shots.csv")
    assert Path("shots.csv").read_text().startswith("batch,circuit,offset,outcome,sign,phase,energy\n")
    _, circuit, offset, outcome, sign, phase, energy = np.loadtxt("shots.csv", delimiter=",", skiprows=1).T
    assert (circuit == np.arange(2000)).all()
    assert (sign == 1).all()
    np.testing.assert_allclose(phase, 0.7 * energy)
    np.testing.assert_allclose(np.exp(1j * phase), np.exp(1j * (2 * np.pi * outcome / 64 - offset - 28)))
    assert np.abs(energy + 42.35).max() <= np.pi / 0.7
    assert ((energy >= -43.1) & (energy <= -41.6)).sum() == result.kept


@pytest.mark.parametrize(
    "change",
    [
        SHIFTED,
        {"noise": LOCAL_NOISE, "mitigation": "pec", "shots_per_circuit": 7},
        {"circuit": "qsp", "window": {"kind": "sine", "qubits": 4}, "noise": LOCAL_NOISE, **SHIFTED},
        {"estimator": {"kind": "fmpe", "background": 0.1}, "noise": LOCAL_NOISE},
    ],
)
def test_an_export_imports_to_the_same_result_and_exports_the_same_bytes(change):
    result = eigenshot.run(ising(**change), "s.db").to_dict()
    assert cli("export", "s.db", "a.csv").code == 0
    again = cli("import", "a.csv", "again.db", "--json").json
    assert again == result | {"store": "again.db", "backend": None, "cross_check": None}
    eigenshot.export("again.db", "b.csv")
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()


def test_an_export_overwrites_neither_a_spec_nor_a_store():
    spec = saved(ising(), "ising.json")
    result = eigenshot.run(spec, "s.db")
    assert eigenshot.export("s.db", "ising.csv") == Path("ising.csv.json")
    assert json.loads(Path(spec).read_text()) == ising()
    assert eigenshot.import_shots("ising.csv").energy == result.energy
    assert cli("export", "s.db", "s.db").code == cli("import", "ising.csv", "s.db").code == 2
    assert eigenshot.estimate("s.db") == result


def test_an_export_that_was_cut_short_says_so():
    eigenshot.run(ising(), "s.db")
    eigenshot.export("s.db", "t.csv")
    Path("t.csv").write_text("".join(Path("t.csv").read_text().splitlines(keepends=True)[:1001]))
    assert any("1,000 shots" in warning for warning in eigenshot.import_shots("t.csv").warnings)


def bitstrings(shots):
    return [f"{outcome:06b}" for outcome in shots.outcome]


def raw(shots, delimiter=",", outcomes=None):
    outcomes = shots.outcome if outcomes is None else outcomes
    return table(delimiter, outcome=outcomes, offset=shots.offset, sign=shots.sign)


@pytest.mark.parametrize(
    "save",
    [
        raw,
        lambda s: raw(s).encode("utf-8-sig"),
        lambda s: raw(s, "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda s: raw(s, ";").replace(".", ","),
        lambda s: raw(s, "  "),
        lambda s: "Phase estimation, run 7\n\n" + raw(s).replace("\n", "\n,,\n\n", 5),
        lambda s: raw(s).upper().replace(",", ", ").replace("-1\n", "−1\n"),
        lambda s: raw(s, outcomes=bitstrings(s)),
        lambda s: raw(s, outcomes=[int(bits) for bits in bitstrings(s)]),
        lambda s: raw(s, outcomes=[f"{outcome}.0" for outcome in s.outcome]),
        lambda s: table(phase=s.phase + 2 * np.pi, sign=s.sign, circuit=[f"c{c}" for c in s.circuit]),
        lambda s: table(energy=s.energy, sign=np.where(s.sign > 0, "+", "-"), circuit=s.circuit),
        lambda s: table(Phases=[f'"{p}"'.replace(".", ",") for p in s.phase], sign=s.sign, circuit=s.circuit),
    ],
)
def test_tables_as_people_save_them_give_the_same_result(source, save):
    result, shots = source
    assert_same(imported(save(shots)), result)


def test_counts_in_any_order_keep_their_circuits(source):
    result, shots = source
    rows, counts = np.unique(
        np.column_stack([shots.outcome, shots.offset, shots.sign]), axis=0, return_counts=True
    )
    assert counts.max() > 1
    got = imported(table(outcome=rows[:, 0], offset=rows[:, 1], sign=rows[:, 2], count=counts))
    assert_same(got, result)
    assert got.overhead == pytest.approx(result.overhead, rel=0.5)


def test_bit_order_is_stated_and_can_be_changed(source):
    result, shots = source
    assert any("lsb-first" in w for w in imported(raw(shots, outcomes=bitstrings(shots))).warnings)
    backwards = [bits[::-1] for bits in bitstrings(shots)]
    assert_same(imported(raw(shots, outcomes=backwards), outcomes="lsb-first"), result)


def test_a_plain_histogram_from_another_tool_beats_its_tallest_bin():
    phase = 2 * np.pi * np.arange(64) / 64 - 0.8 * GROUND
    counts = np.rint(1e4 * (np.sin(32 * phase) / np.sin(phase / 2) / 64) ** 2).astype(int)
    result = imported(table(outcome=range(64), count=counts))
    assert abs(result.energy - GROUND) < 0.1 * 2 * np.pi / 64 / 0.8
    assert result.ci95[0] < GROUND < result.ci95[1]


def test_a_table_as_numpy_saves_it():
    phases = np.random.default_rng(1).normal(0.8 * GROUND, 0.02, 300)
    np.savetxt("saved.txt", np.column_stack([phases, np.ones(300)]), header="phase sign")
    assert imported(Path("saved.txt").read_text()).shots == 300


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("0.1\n0.2\n", "starts with '0.1'.* headers would do: 'outcome,count'"),
        ("phase\n", "no shots"),
        ("phase,Phase\n1,2\n", "two 'phase' columns"),
        ("phase,sign\n0.1,1\n0,2,1\n", "line 3 .* decimal commas"),
        ("phase\n0.1\nn/a\n", "line 3 .* 'n/a' is not a finite number"),
        ("phase,sign\n0.1,1\n#DIV/0!,1\n", "line 3 .* '#DIV/0!' is not a finite number"),
        ("phase,sign\n0.1,0\n", "neither 1 nor -1"),
        ("phase;count\n0,1;1.024\n", "'1.024' is ambiguous"),
        ("phase,count\n0.1,1e15\n", "limit"),
        ("outcome,offset\n10,0.1\n11,0.2\n1,0.3\n", "decimal number or a bitstring"),
        ("outcome,offset\n64,0.1\n", "does not fit in 6 bits"),
        ("outcome,offset,circuit\n3,0.1,0\n3,0.2,0\n", "two offsets"),
        ("phase (degrees)\n10\n", "in radians"),
        ("phase\n5.625\n22.5\n", "line 3 .* '22.5' seems to be in degrees"),
        ("outcome,offset\n3,0\n4,-90\n", "'-90' seems to be in degrees.* 'offset .deg.'"),
        ("outcome,offset\n01101,0.1\n11100,0.2\n", "5 bits, as all do, not 6"),
    ],
)
def test_an_unclear_table_is_refused_with_its_cause(content, named):
    with pytest.raises(eigenshot.InputError, match=named):
        imported(content)
    assert not Path("t.db").exists()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"time": None}, "--time must be given"),
        ({"time": 0}, "time is 0"),
        ({"qubits": None}, "needs --qubits"),
        ({"window": "hann"}, "neither a file nor"),
        ({"window": [0, 0, 0, 0]}, "amplitude"),
        ({"interval": (0, 10)}, "wider than"),
    ],
)
def test_missing_or_bad_options_are_named(options, named):
    with pytest.raises(eigenshot.InputError, match=named):
        imported("phase\n0.1\n", **options)


def test_imported_shots_cannot_be_resumed(source):
    imported(raw(source[1]))
    assert "imported" in cli("resume", "t.db").err


@pytest.mark.slow
@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(["t.csv", "t.json"]), st.floats(0, 1), st.binary(max_size=3), st.booleans())
def test_a_garbled_export_is_refused_or_keeps_the_shots_that_are_whole(name, place, junk, cut):
    if not Path("s.db").exists():
        eigenshot.run(ising(shots=40, window={"kind": "sine", "qubits": 4}), "s.db")
    for old in Path().glob("t.*"):
        old.unlink()
    eigenshot.export("s.db", "t.csv")
    content = Path(name).read_bytes()
    at = int(place * len(content))
    Path(name).write_bytes(content[:at] + junk + (b"" if cut else content[at + 1 :]))
    call = cli("import", "t.csv", "--json")
    if call.code == 2:
        assert not Path("t.db").exists()
        return
    assert call.code in (0, 3)
    if name == "t.json":
        was, now = json.loads(content), json.loads(Path(name).read_bytes().decode(errors="replace"))
        if any(
            now.get(key) != was[key] for key in ("time", "constant", "interval", "window", "bits", "form")
        ):
            return  # A changed digit describes another experiment, and nothing can show that.
        assert call.json["energy"] == pytest.approx(eigenshot.estimate("s.db").energy, abs=1e-9)
    taken, read = (eigenshot.read_shots(store).phase for store in ("s.db", "t.db"))
    right = np.isclose(read[:, None], taken, rtol=0, atol=1e-7).any(axis=1)
    whole_rows = content[:at].count(b"\n") - 1 if cut and name == "t.csv" else 38
    assert (~right).sum() <= (name == "t.csv")
    assert right.sum() >= whole_rows
    if call.code == 0 and read.size != 40:
        assert any("exported with 40" in warning for warning in call.json["warnings"])
