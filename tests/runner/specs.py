"""Specs and a command-line caller that the runner's tests share."""

import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import NamedTuple

from eigenshot.runner.cli import main
from tests.reference import ISING

GROUND = -2.46
LOCAL_NOISE = {"kind": "local-depolarizing", "fidelity": 0.37}
GLOBAL_NOISE = {"kind": "global-depolarizing", "fidelity": 0.5}


def ising(**changes):
    spec = {
        "name": "ising",
        "hamiltonian": {"terms": ISING},
        "state": {"bits": "1111", "ry": 0.8},
        "interval": [-3.14, -1.57],
        "evolution": {"time": 1.0},
        "window": {"kind": "gaussian", "qubits": 6},
        "shots": 2000,
        "seed": 1,
    }
    return {key: value for key, value in (spec | changes).items() if value is not None}


def saved(spec, name="spec.json"):
    Path(name).write_text(json.dumps(spec))
    return name


class Call(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cli(*arguments):
    out, err = StringIO(), StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            return Call(stop.code, out.getvalue(), err.getvalue())


def started(*arguments, **options):
    command = [sys.executable, "-m", "eigenshot", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    return subprocess.Popen(command, text=True, **pipes | options)
