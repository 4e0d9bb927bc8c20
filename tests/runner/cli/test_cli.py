import os
import re
import subprocess
import sys
from pathlib import Path
from select import select

import pytest

import eigenshot
from eigenshot.runner.analysis.result import with_error
from tests.runner.specs import GLOBAL_NOISE, GROUND, LOCAL_NOISE, PATIENCE, cli, ising, saved, started

RESULT_KEYS = {
    *("energy", "stderr", "ci95", "estimator", "shots", "kept", "interval"),
    *("time", "overhead", "trotter_error", "warnings", "store"),
}


def test_json_is_one_object_with_the_promised_keys_and_warnings_go_to_standard_error():
    run = cli(
        "run",
        saved(ising(noise=LOCAL_NOISE, estimator="mean")),
        "--store",
        "s.db",
        "--shots",
        1500,
        "--seed",
        4,
        "--json",
    )
    assert run.code == 0
    assert "is a baseline" in run.err
    assert "baseline" in run.json["warning_codes"]
    result = run.json
    assert result.keys() >= RESULT_KEYS
    assert (result["shots"], result["overhead"], result["store"], result["time"]) == (1500, 1, "s.db", 1)
    assert result["ci95"][0] < result["energy"] < result["ci95"][1]
    assert abs(result["energy"] - GROUND) < 0.1
    assert cli("resume", "s.db", "--json").json == cli("estimate", "s.db", "--json").json == result
    assert {key: getattr(eigenshot.estimate("s.db"), key) for key in result} == result


def test_plan_gives_the_promised_keys_and_makes_no_store():
    planned = cli("plan", saved(ising(noise=LOCAL_NOISE, mitigation="pec")), "--json").json
    assert planned.keys() >= {"qubits", "two_qubit_gates", "fidelity", "overhead", "shots", "stderr", "cost"}
    assert (planned["qubits"], planned["fidelity"]) == (10, pytest.approx(0.37))
    assert eigenshot.plan("spec.json").overhead == planned["overhead"] > 1
    assert os.listdir() == ["spec.json"]


def test_the_main_job_on_a_real_fcidump(shared):
    spec = {
        "hamiltonian": {"file": str(shared / "hamiltonians" / "h2.fcidump")},
        "state": "hartree-fock",
        "interval": {"guess": -1.117, "gap": 1.0},
        "window": {"kind": "gaussian", "qubits": 7},
        "noise": LOCAL_NOISE,
        "precision": 4e-4,
        "seed": 1,
    }
    assert cli("run", saved(spec), "--json").json["energy"] == pytest.approx(-1.1373060, abs=1.6e-3)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"windw": "sine"}, "Did you mean window"),
        ({"hamiltonian": {"file": "gone.fcidump"}}, "no file gone.fcidump"),
        ({"hamiltonian": {"terms": {"Z3": "1+2j"}}}, "Hermitian"),
        ({"state": {"bits": "11"}}, "state"),
        ({"interval": [-5, 5]}, "2π"),
        ({"backend": "locl"}, "Did you mean local"),
        ({"backend": "ibm"}, "ibm:NAME"),
        ({"backend": "spectral", "noise": LOCAL_NOISE}, "global-depolarizing"),
        ({"backend": "spectral", "noise": GLOBAL_NOISE, "mitigation": "two-term"}, "idealised"),
        ({"noise": {"kind": "local-depolarizing", "fidelity": 1e-4}, "mitigation": "pec"}, "overhead"),
        (
            {
                "hamiltonian": {"terms": {f"X{q} X{q + 1}": 0.01 for q in range(44)} | {"Z0": 0.01}},
                "state": {"bits": "0" * 45, "ry": 1},
            },
            "qubits",
        ),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_leaves_nothing(change, named):
    call = cli("run", saved(ising(**change)))
    assert (call.code, call.out) == (2, "")
    assert named in call.err
    assert os.listdir() == ["spec.json"]


def test_a_missing_sdk_names_the_install_command(monkeypatch):
    for name in [name for name in sys.modules if name.startswith(("qiskit_aer", "eigenshot.backends.aer"))]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "qiskit_aer", None)
    call = cli("run", saved(ising(backend="aer")))
    assert call.code == 2
    assert 'pip install ".[aer]"' in call.err


@pytest.mark.slow
@pytest.mark.parametrize("goal", [{}, {"shots": None, "precision": 1e-3}])
@pytest.mark.parametrize("noise", [None, GLOBAL_NOISE])
def test_an_interval_with_no_peak_exits_3_and_keeps_its_shots(goal, noise):
    spec = ising(
        hamiltonian={"terms": {"Z0": 0.5}}, state={"bits": "1"}, interval=[1, 2], noise=noise, **goal
    )
    call = cli("run", saved(spec), "--store", "s.db", "--json")
    assert call.code == 3
    assert "energy" not in call.json
    assert cli("estimate", "s.db").code == cli("resume", "s.db").code == 3
    assert eigenshot.status("s.db").state == "no peak"
    assert eigenshot.estimate("s.db", interval=(-1, 0)).energy == pytest.approx(-0.5, abs=0.01)


def test_a_missing_store_is_not_created():
    for command in ("resume", "estimate", "status", "cancel"):
        assert cli(command, "gone.db").code == 2
    assert cli("run", saved(ising()), "--store", "no/folder.db").code == 2
    assert os.listdir() == ["spec.json"]


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (-1.137306, 0.000412, "-1.13731 ± 0.00041"),
        (-1.137306, 0.000996, "-1.1373 ± 0.0010"),
        (-108.73564, 0.25, "-108.74 ± 0.25"),
        (123456.0, 4321.0, "123500 ± 4300"),
    ],
)
def test_only_the_digits_that_the_error_bar_supports_are_printed(value, stderr, text):
    assert with_error(value, stderr) == text


@pytest.mark.slow
def test_piped_output_has_no_control_codes_and_ends_with_the_peak():
    environment = os.environ | {"FORCE_COLOR": "1", "PYTHONIOENCODING": "utf-8"}
    with started("run", saved(ising(noise=LOCAL_NOISE)), "--store", "\x1b[31m.db", env=environment) as run:
        out, err = run.communicate(timeout=PATIENCE)
    assert run.returncode == 0
    assert not re.search("[\x00-\x09\x0b-\x1f]", out + err)
    *_, top, _, _, _, _, axis, _ = out.splitlines()
    assert abs(top.index("█") - axis.index("^")) <= 3


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_the_running_energy():
    leader, follower = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with started("run", saved(ising(shots=20_000)), stderr=follower, env=environment) as run:
        os.close(follower)
        shown = b""
        try:
            while select([leader], [], [], PATIENCE)[0] and (chunk := os.read(leader, 4096)):
                shown += chunk
        except OSError:
            pass
    os.close(leader)
    assert run.returncode == 0
    assert re.search(r"measuring.*shots.*E = -2\.4\d+ ± 0\.00", shown.decode())


def test_a_result_reads_well_in_a_notebook():
    result = eigenshot.run(ising(name="<i>mine</i>"), "s.db")
    assert with_error(result.energy, result.stderr) in result._repr_html_()
    assert "<i>" not in result._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("command", [["--help"], ["estimate", "s.db"], ["run", "h2.yaml"]])
def test_quick_commands_import_nothing_heavy(command):
    """The first run compiles the kernels."""
    cli("init")
    eigenshot.run("h2.yaml", "s.db")
    script = (
        "import sys, atexit\n"
        "atexit.register(lambda: print(*{name.partition('.')[0] for name in sys.modules}, file=sys.stderr))\n"
        f"from eigenshot.runner.cli import main\nmain({command})"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE, check=True
    )
    heavy = {"qiskit", "numba", "matplotlib", "scipy"} | ({"numpy"} if command == ["--help"] else set())
    assert heavy.isdisjoint(done.stderr.split())


def test_init_then_run_gives_the_energy_of_h2():
    assert cli("init").code == 0
    assert cli("run", "h2.yaml", "--json").json["energy"] == pytest.approx(-1.137306, abs=1.6e-3)
    assert "#" in Path("h2.yaml").read_text()


def test_backends_and_schema_are_listed():
    assert "ibm:NAME" in [row["name"] for row in cli("backends", "--json").json["backends"]]
    assert "hamiltonian" in cli("schema").json["properties"]


def test_every_public_name_exists():
    assert all(getattr(eigenshot, name).__doc__ for name in eigenshot.__all__)
