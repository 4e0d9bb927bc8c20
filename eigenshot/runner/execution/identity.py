"""Which store a spec belongs to."""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from eigenshot.circuits.forms import FORMS
from eigenshot.errors import InputError, Notice
from eigenshot.estimators.methods import ESTIMATORS
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.files.text import shown
from eigenshot.runner.store import Store
from eigenshot.runner.store.goal import DECAY

_MOST_SHOWN = 5


def file_stem(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60] or "experiment"


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:10]


def default_store(experiment: Experiment) -> Path:
    """Writing down a default changes no identity, but binds the planner. So it may take a second name."""
    spec, identity = experiment.spec, experiment.identity()
    bound = [identity, sorted(experiment.named), spec.taper]
    usual, other = (Path(f"{file_stem(spec.name)}-{digest(data)}.db") for data in (identity, bound))
    if other.exists():
        return other
    # A file that cannot be read is left for the run to report.
    with suppress(InputError), Store.read(usual) as store:
        if any(_overruled(store, experiment)) or _was_set_free(store, experiment):
            return other
    return usual


def _overruled(store: Store, experiment: Experiment) -> Iterator[str]:
    """The planner's stored choices that the spec contradicts."""
    spec, last = experiment.spec, next(reversed(store.stages()), None)
    if not (last and last.details.settings and (strategy := last.settings.strategy)):
        return
    if experiment.named - {"estimator"} or spec.estimator.kind in ESTIMATORS:
        if spec.circuit in FORMS and strategy.form != spec.circuit and spec.estimator.kind != DECAY:
            yield f"circuit is {strategy.form} in the store and {spec.circuit} in the spec"
        bound = (
            experiment.named - {"estimator"} if spec.circuit in FORMS else experiment.named & {"mitigation"}
        )
        if bound and strategy.mitigation != spec.mitigation.kind:
            yield f"mitigation is {strategy.mitigation} in the store and {spec.mitigation.kind} in the spec"
    wish = spec.taper
    if (wish is False and strategy.tapered) or (wish is True and experiment.tapered and not strategy.tapered):
        yield f"hamiltonian.taper is {shown(strategy.tapered)} in the store and {shown(wish)} in the spec"


def _was_set_free(store: Store, experiment: Experiment) -> bool:
    """Whether the user took a warning's advice, and left the circuit to the planner."""
    stage = store.measurement()
    if experiment.named or not (stage and stage.details.settings and stage.settings.remedy):
        return False
    return bool(store.experiment and store.experiment.named)


def check_same_experiment(store: Store, experiment: Experiment) -> None:
    stored, wanted = store.facts.identity, experiment.identity()
    if stored is None:
        raise InputError(f"store: {store.path} holds imported shots, not this experiment. Use another store.")
    if "seed" not in stored and wanted.get("seed") == store.facts.seed:
        del wanted["seed"]
    found = list(_differences("", stored, wanted)) or list(_overruled(store, experiment))
    if found:
        more = f"; and {len(found) - _MOST_SHOWN} more" if len(found) > _MOST_SHOWN else ""
        raise InputError(
            f"store: {store.path} holds a different experiment: {'; '.join(found[:_MOST_SHOWN])}{more}. "
            "Give another store, or none to have one named after the spec."
        )


def overdue_warnings(store: Store, experiment: Experiment) -> tuple[Notice, ...]:
    """What today's checks say of a geometry that an earlier release stored without them."""
    space, stored = experiment.space, store.experiment
    if not (space and space.candidates and stored and stored.space is None):
        return ()
    text = (
        "This store's orbitals are a saddle point of Hartree-Fock, where an earlier release stopped, so its "
        f"energy may be that of a higher level. To start anew from the minimum, move {store.path.name} "
        "away or give --store another name, and run the spec again."
    )
    return (Notice("saddle-point", text),) if space.saddle else experiment.warnings


def _differences(key: str, stored: Any, wanted: Any) -> Iterator[str]:
    if {type(stored), type(wanted)} in ({dict}, {dict, type(None)}):
        stored, wanted = stored or {}, wanted or {}
        for name in dict.fromkeys([*stored, *wanted]):
            inner = name if name.isidentifier() else repr(name)
            yield from _differences(f"{key}.{inner}" if key else inner, stored.get(name), wanted.get(name))
    elif not _same(stored, wanted):
        there, here = ("not set" if value is None else shown(value) for value in (stored, wanted))
        yield f"{key} is {there} in the store and {here} in the spec"


def _same(stored: Any, wanted: Any) -> bool:
    """Two machines may round a derived coefficient differently."""
    if isinstance(stored, float) and isinstance(wanted, float):
        return math.isclose(stored, wanted, rel_tol=1e-10)
    return bool(stored == wanted)
