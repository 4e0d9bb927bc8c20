"""The experiments that are timed. Every setting is given, so no planning is."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from eigenshot.backends import Batch, Program
from eigenshot.circuits.qpe import compile_template
from eigenshot.circuits.recipe import Recipe
from eigenshot.circuits.template import Template
from eigenshot.circuits.variants import VariantSampler
from eigenshot.circuits.windows import Window
from eigenshot.experiments.loading import load_experiment

NOISE = {"kind": "local-depolarizing", "fidelity": 1 / math.e}


@dataclass(frozen=True, eq=False)
class Workload:
    """`spec` lacks only the number of shots."""

    name: str
    spec: dict[str, Any]

    @property
    def mitigated(self) -> bool:
        return self.spec.get("mitigation") == "pec"

    @cached_property
    def program(self) -> Program:
        experiment = load_experiment({**self.spec, "shots": 1})
        evolution, window = self.spec["evolution"], Window(**self.spec["window"])
        recipe = Recipe(
            evolution["time"], "trotter", evolution["steps"], window, self.spec.get("circuit", "qft")
        )
        template = compile_template(experiment.problem, recipe)
        return Program(experiment.problem, recipe, template, experiment.noise, self.mitigated)

    @property
    def template(self) -> Template:
        assert self.program.template is not None
        return self.program.template

    @cached_property
    def variants(self) -> VariantSampler:
        return VariantSampler(
            self.template, self.template.bits, self.program.noise if self.mitigated else None
        )

    @cached_property
    def narrow(self) -> Workload:
        """The semiclassical form, at the same fidelity."""
        return replace(self, spec={**self.spec, "circuit": "semiclassical"})

    def batch(self, number: int, circuits: int) -> Batch:
        return self.variants.draw(np.random.SeedSequence([1, number]), circuits)


def _workload(name: str, time: float, steps: int, window: str, controls: int, **keys: Any) -> Workload:
    evolution = {"time": time, "method": "trotter", "steps": steps}
    spec = {"evolution": evolution, "window": {"kind": window, "qubits": controls}, "noise": NOISE, "seed": 1}
    return Workload(name, spec | keys)


def ising(controls: int, mitigation: str = "none") -> Workload:
    """The paper's experiment."""
    terms = {f"Z{i}": 0.27 for i in range(4)} | {f"Z{i} Z{i + 1}": -0.46 for i in range(3)}
    return _workload(
        f"ising-{controls}" + "-pec" * (mitigation == "pec"),
        1.0,
        1,
        "rectangular",
        controls,
        hamiltonian={"terms": terms},
        state={"bits": "1111", "ry": 0.8},
        interval=[-math.pi, -math.pi / 2],
        mitigation=mitigation,
    )


def hydrogen_chain(atoms: int, spacing: float, folder: Path) -> dict[str, Any]:
    """The keys of a spec for hydrogen atoms in a row, `spacing` ångström apart, in STO-3G."""
    path = folder / f"h{atoms}.fcidump"
    if not path.exists():
        from pyscf import gto, scf
        from pyscf.tools import fcidump

        chain = gto.M(atom=[("H", (0, 0, spacing * i)) for i in range(atoms)], basis="sto-3g", verbose=0)
        fcidump.from_scf(scf.RHF(chain).run(), str(path), tol=1e-10)
    return {"hamiltonian": {"file": str(path)}, "state": "hartree-fock"}


def h2(folder: Path) -> Workload:
    keys = hydrogen_chain(2, 0.735, folder)
    return _workload("h2", 1.0, 8, "gaussian", 7, interval={"guess": -1.1, "gap": 1.5}, **keys)


def h4(folder: Path) -> Workload:
    keys = hydrogen_chain(4, 1.0, folder)
    return _workload("h4", 1.0, 6, "gaussian", 6, interval={"guess": -2.15, "gap": 0.5}, **keys)


def chain(sites: int = 14) -> Workload:
    """A transverse-field Ising chain, from the best uniform product state."""
    terms = {f"X{i}": -1.0 for i in range(sites)} | {f"Z{i} Z{i + 1}": -0.5 for i in range(sites - 1)}
    return _workload(
        f"chain-{sites}",
        0.4,
        2,
        "gaussian",
        6,
        hamiltonian={"terms": terms},
        state={"bits": "0" * sites, "ry": math.pi / 2},
        interval={"guess": -1.06 * sites, "gap": 2.0},
    )


def all_workloads(folder: Path) -> list[Workload]:
    isings = [ising(controls, mitigation) for mitigation in ("none", "pec") for controls in (6, 8, 10)]
    return [*isings, h2(folder), h4(folder), chain()]
