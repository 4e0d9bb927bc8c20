"""The stored shots that an estimate rests on: one store or several, all batches or a range."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from hashlib import sha256
from pathlib import Path

import numpy as np

from eigenshot.errors import EigenshotError, InputError, NoPeakError, Notice
from eigenshot.estimators.samples import Samples
from eigenshot.runner.store import Sampling, StageRecord, Store, StoredBatch
from eigenshot.runner.store.shots import fingerprint

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Part:
    """Batches of one store's measurement, with the shots in each. A run may be adding more."""

    store: Store
    stage: StageRecord
    shots: dict[int, int]

    def batches(self) -> Iterator[StoredBatch]:
        return self.store.batches(self.stage.number, self.shots)

    def without_pilots(self) -> Part:
        """For an estimate that is to show what these shots alone say."""
        if (evidence := self.stage.details.evidence) is None:
            return self
        alone = replace(evidence, energies=(), trotter=evidence.trotter.informed(evidence.energies))
        details = self.stage.details.model_copy(update={"evidence": alone})
        return replace(self, stage=replace(self.stage, details=details))


@dataclass(frozen=True, eq=False)
class Selection:
    """The `parts` follow one density. `others` are runs of the same experiment with their own circuits."""

    parts: list[Part]
    warnings: list[Notice] = field(default_factory=list)
    others: tuple[Selection, ...] = ()

    @property
    def store(self) -> Store:
        return self.parts[0].store

    @property
    def stage(self) -> StageRecord:
        return self.parts[0].stage

    @property
    def sampling(self) -> Sampling:
        return self.stage.sampling

    @property
    def shots(self) -> int:
        return sum(sum(part.shots.values()) for part in self.parts)

    def first(self, count: int) -> Selection:
        """The earliest batches."""
        parts = []
        for part in self.parts:
            parts.append(Part(part.store, part.stage, dict(list(part.shots.items())[:count])))
            count -= len(parts[-1].shots)
        return Selection(parts)

    def only(self, template: int) -> Selection:
        """The batches of one template."""
        parts = []
        for part in self.parts:
            own = part.store.batch_shots(part.stage.number, template)
            parts.append(replace(part, shots={n: shots for n, shots in part.shots.items() if n in own}))
        return Selection(parts)

    def batches(self) -> Iterator[tuple[Sampling, StoredBatch]]:
        return (
            (part.stage.samplings[batch.template], batch) for part in self.parts for batch in part.batches()
        )

    def samples(self) -> Iterator[Samples]:
        return (sampling.samples(batch) for sampling, batch in self.batches())


def measured(store: Store, batches: tuple[int, int] | None = None) -> Part:
    """The measurement's batches, or those numbered from `batches[0]` to `batches[1]` inclusive."""
    stage = store.measurement()
    shots = store.batch_shots(stage.number) if stage else {}
    if stage is None or not shots:
        if stage is None and store.facts.no_peak:
            raise NoPeakError(store.facts.no_peak)
        raise EigenshotError(
            f"{store.path} holds no measurement shots yet. 'eigenshot status' shows how far it is, and "
            "'eigenshot resume' goes on."
        )
    if batches is None:
        return Part(store, stage, shots)
    chosen = {number: count for number, count in shots.items() if batches[0] <= number <= batches[1]}
    if not chosen:
        raise InputError(
            f"batches: {batches[0]} to {batches[1]} selects nothing, since {store.path} has batches "
            f"{min(shots)} to {max(shots)}. Give a first and a last batch in that range."
        )
    return Part(store, stage, chosen).without_pilots()


@contextmanager
def selected(
    stores: PathLike | Sequence[PathLike],
    batches: tuple[int, int] | None = None,
    postselect: bool | None = None,
) -> Iterator[Selection]:
    paths = [stores] if isinstance(stores, str | os.PathLike) else list(stores)
    if not paths:
        raise InputError("store: no store was given. Name at least one.")
    with ExitStack() as stack:
        parts = [measured(stack.enter_context(Store.read(Path(path))), batches) for path in paths]
        parts = [_with_checks(part, postselect) for part in parts]
        yield Selection(parts) if len(parts) == 1 else _pooled(parts)


def _with_checks(part: Part, postselect: bool | None) -> Part:
    stage = part.stage
    if postselect and not stage.sampling.checks:
        raise InputError(
            f"postselect: the shots of {part.store.path} hold no bits of the system, so none can be set "
            "aside. Leave the option out, or run a spec with 'postselect: true'."
        )
    if postselect is not False or not stage.sampling.checks:
        return part
    samplings = tuple(replace(sampling, checks=None) for sampling in stage.samplings)
    return replace(part, stage=replace(stage, samplings=samplings)).without_pilots()


def _pooled(parts: list[Part]) -> Selection:
    """Count each circuit once. Runs with one seed draw the same offsets, and simulators the same shots."""
    for part in parts[1:]:
        _check_same_experiment(parts[0], part)
    seen: set[bytes] = set()
    # A batch that a run's end cut short starts like its longer twin, so the longest of them is kept.
    longest: dict[tuple[bytes, ...], tuple[int, int, int]] = {}
    for index, part in enumerate(parts):
        # Without random offsets, batches of different runs can be equal. Only a whole store is then a copy.
        plain = not part.stage.details.ordered or not np.ptp(next(part.batches()).circuits.offsets)
        whole = (
            b"".join(map(fingerprint, part.batches())) if plain and not part.stage.details.settings else b""
        )
        for batch in part.batches():
            if (
                mark := sha256(whole + b"%d" % batch.number).digest() if whole else fingerprint(batch)
            ) in seen:
                continue
            seen.add(mark)
            simulated = part.stage.details.simulated
            start = (batch.circuits.offsets[:1].tobytes(),) if simulated else (mark,)
            longest[start] = max(longest.get(start, (0, 0, 0)), (batch.shots, -index, batch.number))
    kept = {(-index, number) for _, index, number in longest.values()}
    unique = [
        Part(part.store, part.stage, {n: shots for n, shots in part.shots.items() if (index, n) in kept})
        for index, part in enumerate(parts)
    ]
    warnings = [
        Notice(
            "repeated-shots",
            f"{copies:,} shots of {part.store.path} repeat those of another store (a copy, or the same "
            "seed), and were counted once.",
        )
        for part, left in zip(parts, unique, strict=True)
        if (copies := sum(part.shots.values()) - sum(left.shots.values()))
    ]
    groups: list[list[Part]] = []
    for part in (part for part in unique if part.shots):
        alike = (
            g
            for g in groups
            if g[0].stage.details.evidence == part.stage.details.evidence and not _differences(g[0], part)
        )
        if (group := next(alike, None)) is None:
            groups.append(group := [])
        group.append(part)
    return Selection(groups[0], warnings, tuple(map(Selection, groups[1:])))


def _differences(first: Part, other: Part) -> list[str]:
    """What keeps the shots of the two from following one density."""
    ours, theirs = first.stage.samplings, other.stage.samplings
    differing = ["templates"] * (len(ours) != len(theirs))
    differing += dict.fromkeys(name for a, b in zip(ours, theirs, strict=False) for name in a.differences(b))
    if (one := first.store.facts.identity) and (two := other.store.facts.identity):
        from eigenshot.experiments.experiment import PHYSICS

        differing += [key for key in PHYSICS if one.get(key) != two.get(key)]
        a, b = first.stage.settings.recipe, other.stage.settings.recipe
        differing += ["method"] * (a.method != b.method) + ["steps"] * (a.steps != b.steps)
    return differing


def _check_same_experiment(first: Part, other: Part) -> None:
    """Runs of one spec may differ in all that their pilots chose."""
    for old, new in ((first.store, other.store), (other.store, first.store)):
        space = new.experiment and new.experiment.space
        if space and space.saddle and old.experiment and old.experiment.space is None:
            raise InputError(
                f"store: an earlier release made {old.path} in the orbitals of a saddle point of "
                f"Hartree-Fock, so it may hold another level than {new.path}. Leave it out."
            )
    one, two = (part.store.facts.identity for part in (first, other))
    if not (one and two and one | {"seed": 0} == two | {"seed": 0}) and (
        differing := _differences(first, other)
    ):
        raise InputError(
            f"store: {first.store.path} and {other.store.path} differ in {', '.join(differing)}, so their "
            "shots do not follow one density. Estimate them separately. Runs of one spec pool, "
            "if only the seed differs."
        )
