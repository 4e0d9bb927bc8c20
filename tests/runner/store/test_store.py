import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import eigenshot
from eigenshot.runner.store import Store
from eigenshot.runner.store.file import uri_of
from tests.runner.specs import GROUND, LOCAL_NOISE, cli, ising, saved

FIXTURES = Path(__file__).parent / "fixtures"


def test_the_default_name_follows_the_experiment_and_not_its_amount():
    first = eigenshot.run(ising(shots=500))
    more = eigenshot.run(ising(shots=900, estimator="mean", budget=3))
    edited = eigenshot.run(ising(shots=500, window={"kind": "sine", "qubits": 6}))
    assert (more.store, more.shots, more.estimator) == (first.store, 900, "mean")
    assert edited.store != first.store
    assert sorted(path.name for path in Path().iterdir()) == sorted([first.store, edited.store])


def test_a_name_cannot_steer_the_store_out_of_the_folder():
    assert Path(eigenshot.run(ising(name="../../<b> x")).store).name.startswith("b-x-")
    assert len(list(Path().glob("*.db"))) == 1


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"window": {"kind": "gaussian", "qubits": 7}}, "window.qubits is 6 in the store and 7"),
        ({"noise": LOCAL_NOISE}, "noise.kind is not set"),
        ({"seed": 2}, "seed is 1"),
        ({"hamiltonian": {"terms": ising()["hamiltonian"]["terms"] | {"Z1": 0.3}}}, "terms.Z1 is 0.27"),
    ],
)
def test_another_spec_is_refused_with_what_differs(change, named):
    eigenshot.run(ising(), "s.db")
    content = Path("s.db").read_bytes()
    with pytest.raises(eigenshot.InputError, match=named):
        eigenshot.run(ising(**change), "s.db")
    assert Path("s.db").read_bytes() == content


def test_a_spec_without_a_seed_gets_one_that_the_store_keeps():
    for name in ("a.db", "b.db"):
        eigenshot.run(ising(seed=None, shots=500), name)
    with Store.read(Path("a.db")) as store:
        eigenshot.run(ising(seed=store.facts.seed, shots=500), "again.db")
    a, b, again = (eigenshot.read_shots(name).offset for name in ("a.db", "b.db", "again.db"))
    assert (a == again).all()
    assert not (a == b).any()


def newer(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 3")


def foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE notes (text)")


def one_offset_changed(path):
    offset = eigenshot.read_shots(path).offset[300].tobytes()
    path.write_bytes(path.read_bytes().replace(offset, bytes(8)))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (newer, "format 3, newer"),
        (foreign, "not an eigenshot store"),
        (lambda path: path.write_text("name: a spec\n"), "not an eigenshot store"),
        (lambda path: path.write_bytes(path.read_bytes()[:30_000]), "damaged"),
        (one_offset_changed, "batch 1 of stage 0 does not match"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b'"time": 1.0', b'"time": 2.0')), "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_untouched(spoil, cause):
    path = Path("s.db")
    eigenshot.run(ising(), path)
    spoil(path)
    content = path.read_bytes()
    spec = saved(ising(shots=5000))
    for command in (["run", spec, "--store"], ["resume"], ["estimate"], ["status"]):
        call = cli(*command, path)
        assert (call.code, call.out) == (2, "")
        assert cause in call.err
    assert cli("export", path, "out.csv").code == 2
    assert path.read_bytes() == content
    assert sorted(item.name for item in Path().iterdir()) == ["s.db", spec]


@pytest.mark.slow
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255))
def test_any_changed_byte_is_refused_or_harmless(place, change):
    if not Path("whole.db").exists():
        eigenshot.run(ising(), "whole.db")
    content = bytearray(Path("whole.db").read_bytes())
    used = np.flatnonzero(content)
    content[used[int(place * len(used))]] ^= change
    Path("changed.db").write_bytes(content)
    call = cli("estimate", "changed.db", "--json")
    assert call.code == 2 or call.json["energy"] == eigenshot.estimate("whole.db").energy


@pytest.mark.slow
def test_a_store_is_read_alone_with_no_spec_no_sdk_and_no_changes():
    result = eigenshot.run(saved(ising(noise=LOCAL_NOISE, mitigation="pec")), "s.db")
    Path("mailed").mkdir()
    copy = Path(shutil.copy("s.db", "mailed/copy #1?.db"))
    copy.chmod(0o444)
    script = f"""
import sys
for name in "qiskit qiskit_aer qiskit_ibm_runtime braket cirq cirq_google numba".split():
    sys.modules[name] = None
import eigenshot
store = {str(copy)!r}
eigenshot.export(store, "shots.csv")
eigenshot.report(store, "report.html")
print(eigenshot.estimate(store).energy, eigenshot.status(store).state)
"""
    Path("spec.json").unlink()
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=240)
    assert done.stdout.split() == [str(result.energy), "finished"], done.stderr
    assert list(Path("mailed").iterdir()) == [copy]
    assert copy.read_bytes() == Path("s.db").read_bytes()


def test_the_result_and_its_warnings_are_in_the_store():
    result = eigenshot.run(ising(noise=LOCAL_NOISE, mitigation="two-term"), "s.db")
    with Store.read(Path("s.db")) as store:
        assert store.facts.result | {"store": "s.db"} == result.to_dict()
    assert result.warning_codes == ["idealised"]


def test_a_store_of_format_1_opens_whole_and_goes_on():
    """The fixture is the Ising experiment under PEC, with pilots, as format 1 wrote it. Never remake it."""
    path = Path(shutil.copy(FIXTURES / "format-1.db", "old.db"))
    shots = eigenshot.read_shots(path)
    stored = np.loadtxt(FIXTURES / "format-1.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(np.column_stack(shots), stored, rtol=1e-14)
    result = eigenshot.estimate(path)
    assert (result.estimator, result.shots, result.pilot_shots > 0) == ("nu-fmpe", 400, True)
    assert abs(result.energy - GROUND) < 4 * result.stderr
    extended = eigenshot.resume(path, shots=4000)
    assert abs(extended.energy - GROUND) < 4 * extended.stderr < 2 * result.stderr
    np.testing.assert_array_equal(eigenshot.read_shots(path).outcome[:400], shots.outcome)
    assert eigenshot.run(FIXTURES / "format-1.yaml", path).shots == 4000


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\host\share\a b#1?.db", "file:////host/share/a%20b%231%3F.db"),
        (r"\\?\UNC\host\share\a.db", "file:////host/share/a.db"),
        (r"C:\data\a.db", "file:///C:/data/a.db"),
        (r"\\?\C:\a.db", "file:///C:/a.db"),
    ],
)
def test_a_windows_path_gets_a_uri_that_sqlite_takes(path, uri):
    assert uri_of(PureWindowsPath(path)) == uri
    # SQLite checks a URI's host before it looks at the mode.
    sqlite3.connect(f"{uri}?mode=memory", uri=True).close()
