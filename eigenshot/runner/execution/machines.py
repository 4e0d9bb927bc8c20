"""Keeps a store with the machine that took its shots."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from weakref import WeakValueDictionary

from eigenshot.backends.contract import Backend
from eigenshot.backends.generic.vendor import ObjectProvider
from eigenshot.errors import InputError
from eigenshot.experiments.experiment import Experiment
from eigenshot.runner.execution.identity import default_store
from eigenshot.runner.store import Store
from eigenshot.runner.terminal import say

# By a store's id, the object that this process has run it on.
_OBJECTS: WeakValueDictionary[str, object] = WeakValueDictionary()


def on(experiment: Experiment, backend: str) -> Experiment:
    return replace(experiment, spec=experiment.spec.model_copy(update={"backend": backend}))


def store_for(experiment: Experiment, backend: Backend | None) -> Path:
    """The spec's default store, unless it would be a guess that this machine took the shots in it."""
    path = default_store(experiment)
    if not isinstance(backend, ObjectProvider):
        return path
    # Earlier releases named a store after the kind of object alone.
    for candidate in (path, default_store(on(experiment, f"object:{backend.kind}"))):
        with suppress(InputError), Store.read(candidate) as store:
            facts, taken = store.facts, bool(store.jobs())
            same = facts.backend == experiment.spec.backend
            if not same and (facts.machine_recorded or not taken):
                continue
            named = not backend.is_anonymous or experiment.spec.machine is not None
            if same and (named or not taken or _OBJECTS.get(facts.id) is backend.held):
                return candidate
            break
    else:
        return path
    raise InputError(
        f"backend: {candidate} holds this spec's shots from some {backend.kind}, and nothing shows whether "
        f"that was this machine. If it was, give store={str(candidate)!r} to go on with them. If not, name "
        "this one with 'machine: NAME' in the spec, or give a new store."
    )


def known_name(store: Store, name: str, backend: Backend | None) -> str:
    """What the store would call the backend `name`. The user has chosen this store for it."""
    if not isinstance(backend, ObjectProvider):
        return name
    kind = f"object:{backend.kind}"
    name = kind if store.facts.backend == kind and not store.facts.machine_recorded else name
    if name == store.facts.backend and store.jobs() and (store.facts.unit is None) != backend.free:
        was, now = ("hardware", "a simulator") if backend.free else ("a simulator", "hardware")
        raise InputError(
            f"backend: {store.path} was run on {was}, and this {backend.kind} is {now}. Start a new store."
        )
    return name


@contextmanager
def running_on(store: Store, backend: Backend | None) -> Iterator[None]:
    """A store that does not know its machine learns it from the first one that it sends a job to."""
    if not isinstance(backend, ObjectProvider):
        yield
        return
    name, jobs = f"object:{backend.target}", len(store.jobs())
    if name != store.facts.backend:
        say(f"{store.path} does not record its machine, which is taken to be {backend.target}.")
    with suppress(TypeError):
        _OBJECTS[store.facts.id] = backend.held
    try:
        yield
    finally:
        if not store.facts.machine_recorded and len(store.jobs()) > jobs:
            assert store.experiment and store.facts.identity
            identity = store.facts.identity | {"backend": name}
            store.update(on(store.experiment, name), backend=name, identity=identity, machine_recorded=True)


def with_own_folder(store: Store, experiment: Experiment) -> Experiment:
    """For `files:`, with the folder that has been moved or copied along with the store, if one has."""
    family, _, target = experiment.spec.backend.partition(":")
    if family != "files" or not (keys := [job.key for job in store.jobs()]):
        return experiment
    # The store may have been written on another system.
    stated, parts = Path(target), target.replace("\\", "/").split("/")
    written = Path(experiment.contents.get("backend", "").partition(":")[2]).expanduser()
    homes = store.path.resolve().parents[:3]
    nearby = [home.joinpath(*parts[start:]) for home in homes for start in range(1, len(parts))]
    folders = [stated, *nearby] if written.is_absolute() else [*nearby, stated]
    with_jobs = (folder for folder in folders if any((folder / key).is_dir() for key in keys))
    beside = stated if written.is_absolute() or stated.parent.is_dir() else homes[0] / written
    return on(experiment, f"files:{next(with_jobs, beside)}")
