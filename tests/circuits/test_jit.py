"""Kernels take their arguments whole, and their machine code is kept safely."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from eigenshot.circuits.jit import Kernel

pytestmark = pytest.mark.slow

SOURCE = """
from eigenshot.circuits.jit.compiler import compiled, uniform
from {package}.constants import STEP

@compiled
def step(number):
    return number + STEP

@compiled
def gather(pair, cube, scale, rng, out):
    out[0] = pair.records[1].weight * pair.records[0].count + pair.number
    out[1] = cube[1, 2, 3].imag * scale
    out[2] = uniform(rng)
    out[3] = uniform(rng)

@compiled
def count(stride):
    total = 0
    for _ in range(0, 6, stride):
        total += 1
    return total
"""
MAIN = """
import sys
from eigenshot.circuits.jit import Kernel
print(Kernel("toy.kernels", "step")(41), "numba" in sys.modules)
"""


class Pair(NamedTuple):
    number: int
    records: np.ndarray


def write_package(folder):
    folder.mkdir()
    (folder / "kernels.py").write_text(SOURCE.format(package=folder.name))
    (folder / "constants.py").write_text("STEP = 1\n")


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    write_package(folder / "imported_toy")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield lambda name: Kernel("imported_toy.kernels", name)


@pytest.fixture
def run(tmp_path):
    write_package(tmp_path / "toy")
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))

    def run(program=MAIN, **settings):
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, env=environment | settings, text=True).strip()

    return run


def test_every_kind_of_argument_arrives(kernel):
    records = np.array([(3, 0.0), (0, 0.25)], np.dtype([("count", "i8"), ("weight", "f8")], align=True))
    cube, rng, out = 1j * np.arange(60).reshape(3, 4, 5), np.random.default_rng(7), np.zeros(4)
    kernel("gather")(Pair(-5, records), cube, -0.5, rng, out)
    draws = np.random.default_rng(7).random(3)
    assert [*out, rng.random()] == [-4.25, -16.5, *draws]


def test_each_kind_of_argument_has_its_own_code(kernel):
    assert [kernel("step")(value) for value in (np.int64(-(2**62)), 2.5, True)] == [1 - 2**62, 3, 2]


def test_what_would_be_misread_is_refused(kernel):
    with pytest.raises(TypeError, match="C-ordered"):
        kernel("step")(np.zeros(4)[::2])
    with pytest.raises(TypeError, match="cannot take 'one'"):
        kernel("step")("one")


def test_an_exception_is_not_lost(kernel):
    assert kernel("count")(2) == 3
    with pytest.raises(RuntimeError, match="count"):
        kernel("count")(0)


def test_code_is_reused_without_numba_until_it_is_damaged_or_its_folder_changes(run, tmp_path):
    assert [run(), run()] == ["42 True", "42 False"]
    (kept,) = tmp_path.glob("toy/__pycache__/*.kernel")
    kept.write_bytes(kept.read_bytes()[:-1])
    assert [run(), run()] == ["42 True", "42 False"]
    (tmp_path / "toy" / "constants.py").write_text("STEP = 2\n")
    assert run() == "43 True"


def test_code_is_kept_where_it_can_be_and_runs_in_any_case(run, tmp_path):
    """Files stand where the folders would go, which stops even a superuser."""
    (tmp_path / "toy" / "__pycache__").touch()
    assert [run(), run()] == ["42 True", "42 False"]
    assert len(list(tmp_path.glob("home/eigenshot/*.kernel"))) == 1
    assert run(NUMBA_CACHE_DIR=str(tmp_path / "toy" / "__pycache__")) == "42 True"


@pytest.mark.parametrize(("imported", "answer"), [("toy.constants", "42"), ("toy", "43")])
def test_code_that_is_compiled_across_an_upgrade_is_not_kept(run, tmp_path, imported, answer):
    program = f"""
import pathlib, {imported}
from eigenshot.circuits.jit import Kernel
kernel = Kernel("toy.kernels", "step")
pathlib.Path("toy/constants.py").write_text("STEP = 2")
print(kernel(41))
"""
    assert run(program) == answer
    assert not list(tmp_path.rglob("*.kernel"))
    assert run() == "43 True"


def test_kernels_compile_even_where_numba_is_switched_off(run):
    program = MAIN + "print(sys.modules['numba'].config.DISABLE_JIT)"
    assert run(program, NUMBA_DISABLE_JIT="1").split() == ["42", "True", "1"]


def test_ctrl_c_is_not_lost_in_a_callback_of_the_compiler(run, tmp_path):
    (tmp_path / "toy" / "constants.py").write_text(
        "import ctypes, os, signal, time\nSTEP = 1\n"
        "ctypes.CFUNCTYPE(None)(lambda: os.kill(os.getpid(), signal.SIGINT) or time.sleep(0.1))()\n"
    )
    program = """
import signal
from eigenshot.circuits.jit import Kernel
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    Kernel("toy.kernels", "step")(41)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert run(program) == "interrupted"
