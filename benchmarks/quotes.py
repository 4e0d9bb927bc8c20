"""Whether a plan's cost is what the run then pays: `python -m benchmarks.quotes MODEL...`.

A device model supplies the qubits, limits and prices, and is billed as its hardware would be. `local` takes
the shots under the model's calibration, since the vendors' simulators would need hours.
"""

from __future__ import annotations

import argparse
import os
from dataclasses import replace
from importlib.resources import files
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import eigenshot
from benchmarks.coherent import CIRCUITS, SPINS, exact
from benchmarks.plug_ins import installed
from benchmarks.tables import print_table
from eigenshot.backends import Batch, Device, Limits, Price, Program, Provider
from eigenshot.backends.generic.blocking import PaidSimulator
from eigenshot.backends.local import LocalSimulator
from eigenshot.backends.registry import open_backend

# A run that has paid this many times its quote has shown enough.
_MOST_PAID = 6
_H2 = {
    "hamiltonian": {"file": str(files("eigenshot.experiments.examples") / "h2.fcidump")},
    "state": "hartree-fock",
    "precision": 0.0016,
}
_H2_EXACT = -1.137306
_SPINS = {"hamiltonian": CIRCUITS["hadamard"]["hamiltonian"], "state": SPINS["state"], "precision": 0.02}
_BOUNDED = _SPINS | {"interval": SPINS["interval"]}
CASES: dict[str, tuple[dict[str, Any], float]] = {
    "h2": (_H2, _H2_EXACT),
    "h2-interval": (_H2 | {"interval": {"guess": -1.1, "gap": 1.5}}, _H2_EXACT),
    "h2-pec": (_H2 | {"interval": {"guess": -1.1, "gap": 1.5}, "mitigation": "pec"}, _H2_EXACT),
    "h2-hadamard": (_H2 | {"circuit": "hadamard"}, _H2_EXACT),
    "spins": (_SPINS, exact("hadamard")),
    "spins-extrapolated": (
        _BOUNDED | {"circuit": "qft", "evolution": {"extrapolate": True}},
        exact("hadamard"),
    ),
    "spins-hadamard": (_BOUNDED | {"circuit": "hadamard"}, exact("hadamard")),
}


class Billed(PaidSimulator):
    """`billed:MODEL` is that model as hardware with a queue."""

    durable = searchable = True

    def __init__(self, target: str) -> None:
        super().__init__(LocalSimulator())
        model = open_backend(target)
        assert isinstance(model, Provider)
        self._model, self._device = model, replace(model.describe(), hardware=True)

    def sibling(self) -> Billed:
        other = object.__new__(Billed)
        vars(other).update(vars(self), _simulator=LocalSimulator())
        return other

    def describe(self) -> Device:
        return self._device

    def load(self, program: Program) -> Limits:
        super().load(replace(program, noise=self._device.calibration))
        return self._model.load(program)

    def price(self) -> Price | None:
        price, listed = self._model.price(), self._device.price
        # Google's model states its own running time, where its hardware counts shots.
        return price if price and listed and price.unit == listed.unit else listed

    def submit(self, key: str, batch: Batch, max_cost: float | None = None) -> str:
        price, job_id = self.price(), super().submit(key, batch, max_cost)
        assert price is not None
        self._ended[job_id] = replace(self._ended[job_id], cost=price.of(batch.circuits, batch.shots))
        return job_id


def row(model: str, case: str, seeds: int) -> list[str]:
    spec, level = CASES[case]
    spec = spec | {"backend": f"billed:{model}", "cross_check": False}
    planned = eigenshot.plan(spec)
    assert planned.cost
    with TemporaryDirectory() as folder:
        budget = _MOST_PAID * planned.cost
        results = [eigenshot.run(spec, f"{folder}/{n}.db", seed=n, budget=budget) for n in range(seeds)]
    ratios = [result.cost / planned.cost for result in results]
    return [
        f"`{os.path.basename(model)}`",
        f"`{case}`",
        f"`{planned.circuit}`" + " with PEC" * (planned.mitigation == "pec"),
        f"{planned.cost:,.2f} {planned.unit}",
        f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
        f"{sum(abs(ratio - 1) <= 0.25 for ratio in ratios)} of {seeds}",
        f"{sum(result.ci95[0] <= level <= result.ci95[1] for result in results)} of {seeds}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quotes", description=__doc__)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    os.environ["EIGENSHOT_WAIT_SCALE"] = "0"
    with installed("billed", Billed):
        print_table(
            ["Model", "Case", "Circuit", "Quote", "Paid, as a share", "Within 25%", "Covered"],
            (row(model, case, options.seeds) for model in options.models for case in options.cases),
        )


if __name__ == "__main__":
    main()
