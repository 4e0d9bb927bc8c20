"""CPU time and memory of whole commands, each in a process of its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.tables import figure, print_table
from benchmarks.workloads import ising

# A child's peak memory starts from its parent's, so a small process stands between the two.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""
_ROUNDS = 5


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def _use(folder: Path, *arguments: object, **environment: str) -> Usage:
    return _use_python(folder, "-m", "eigenshot", *arguments, **environment)


def _use_python(folder: Path, *arguments: object, **environment: str) -> Usage:
    command = [sys.executable, "-c", _METER, sys.executable, *map(str, arguments)]
    printed = subprocess.check_output(command, cwd=folder, env=os.environ | environment)
    seconds, size = map(float, printed.split())
    return Usage(seconds, size * (1 if sys.platform == "darwin" else 1024) / 1e6)


def start_up(folder: Path) -> None:
    """Medians of several rounds. Commands take turns with the yardstick, since speeds wander."""
    _use(folder, "init")
    yardstick: list[float] = []
    timings: dict[str, list[float]] = {}
    for round_ in range(_ROUNDS):
        first, cache = f"first-{round_}.db", str(folder / f"kernels-{round_}")
        for name, arguments in {
            "The README's example, first use": ("run", "h2.yaml", "--store", first),
            "The README's example, after that": ("run", "h2.yaml", "--store", f"second-{round_}.db"),
            "`eigenshot estimate` on that store": ("estimate", first),
            "`eigenshot --help`": ("--help",),
        }.items():
            yardstick.append(_use_python(folder, "-c", "import numpy").seconds)
            timings.setdefault(name, []).append(_use(folder, *arguments, NUMBA_CACHE_DIR=cache).seconds)
    print_table(
        ["Command", "Seconds", "Times `import numpy`"],
        (
            [name, figure(median(seconds)), figure(median(seconds) / median(yardstick))]
            for name, seconds in timings.items()
        ),
    )


def growth(folder: Path) -> None:
    """Ising under PEC."""
    (folder / "ising.json").write_text(json.dumps(ising(8, "pec").spec | {"cross_check": False}))

    def run(shots: int) -> Usage:
        return _use(folder, "run", "ising.json", "--shots", shots, "--store", f"{shots}.db", "--workers", 1)

    def rows() -> Iterator[list[str]]:
        run(500)
        idle = run(1000).seconds
        for shots in (10**5, 10**6, 10**7):
            running, estimating = run(shots), _use(folder, "estimate", f"{shots}.db")
            yield [
                f"{shots:,}",
                f"{running.seconds:.1f} s, {running.megabytes:.0f} MB",
                figure(1e6 * (running.seconds - idle) / shots),
                f"{(folder / f'{shots}.db').stat().st_size / shots:.1f}",
                f"{estimating.seconds:.2f} s, {estimating.megabytes:.0f} MB",
            ]

    print_table(["Shots", "`run`", "µs a shot, less start-up", "Bytes a shot", "`estimate`"], rows())
