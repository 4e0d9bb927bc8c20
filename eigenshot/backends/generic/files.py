"""`files:FOLDER`: each batch as OpenQASM files to run anywhere, and the counts that come back."""

from __future__ import annotations

import json
import shutil
from collections import Counter
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

import numpy as np
from qiskit import qasm2, qasm3

from eigenshot.backends.contract import Job, Program, Provider
from eigenshot.backends.generic.check import check_answer, check_circuit, contradicts
from eigenshot.backends.generic.circuits import BoundCircuits
from eigenshot.backends.generic.counts import read_json, read_outcomes
from eigenshot.backends.generic.vendor import ANY_QUBITS, CIRCUITS_PER_JOB, NO_SHOTS
from eigenshot.circuits.device import UNPRICED, Device, Limits
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.circuits.template import Measure, Template
from eigenshot.errors import InputError

_MANIFEST, _ALL_COUNTS, _CANCELLED = "job.json", "counts.json", "CANCELLED"
_INSTRUCTIONS = """Run each .qasm file here for {shots} shots.
Compile as little as you can: merging two-qubit gates undoes the twirl.

Save what circuit-000.qasm gave as circuit-000.json, and so on, in one of these forms:

    {{"{example}": {shots}}}    counts, with c[0] as the RIGHTMOST character, as Qiskit gives them
    [{shot}, ...]    a list of shots, each a list of bits with c[0] FIRST

Braket, Cirq and pytket put c[0] on the left of their counts, so save their lists of shots.
One file counts.json, with a list that has an entry for each circuit in order, does as well.

The last circuit has a known answer, which shows whether bits and files are in the right order.
Treat it exactly as the others.

Then run 'eigenshot resume STORE'.
"""


class FilesProvider(Provider):
    """A job is a folder, named by its key."""

    manual = True

    def __init__(self, target: str = "") -> None:
        super().__init__(target)
        self._folder = Path(target).expanduser()

    def sibling(self) -> Self:
        return copy(self)

    def describe(self) -> Device:
        return Device(
            f"files:{self.target}",
            ANY_QUBITS,
            dynamic=True,
            hardware=True,
            limits=Limits(max_circuits=CIRCUITS_PER_JOB),
            price=replace(UNPRICED, check_circuits=1),
            measures_system=True,
        )

    def load(self, program: Program) -> Limits:
        template = program.template
        assert template is not None
        # c[k] reads q[k], so that an SDK which orders its results by qubit gives the same order.
        measures = sorted((op.bit, op.qubit) for op in template.unrolled() if isinstance(op, Measure))
        order = list(dict.fromkeys([*(qubit for _, qubit in measures), *range(template.width)]))
        self._circuits = BoundCircuits(program, np.argsort(order).tolist())
        self._template = template
        return self.describe().limits

    def _answer(self, batch: Batch) -> str:
        return check_answer(batch.seed, self._template.bits)

    def _sources(self, batch: Batch) -> dict[str, str]:
        # OpenQASM 2 has more readers, but cannot act on a single bit.
        dumps = qasm3.dumps if self._template.is_dynamic else qasm2.dumps
        circuits = [*self._circuits.of(batch), check_circuit(self._answer(batch), self._template.width)]
        return {f"circuit-{index:03}.qasm": f"{dumps(circuit)}\n" for index, circuit in enumerate(circuits)}

    def payload(self, batch: Batch) -> str:
        return json.dumps({"shots": batch.shots_per_circuit, "circuits": self._sources(batch)})

    def submit(self, key: str, batch: Batch, max_cost: float | None = None) -> str:
        files, shots, bits = self._sources(batch), batch.shots_per_circuit, self._template.bits
        manifest = {"shots": shots, "bits": bits, "circuits": list(files), "check": self._answer(batch)}
        files[_MANIFEST] = json.dumps(manifest, indent=1)
        files["README.txt"] = _INSTRUCTIONS.format(
            shots=shots, example="1".zfill(bits), shot=[1, *[0] * (bits - 1)]
        )
        # The folder appears whole or not at all.
        draft = self._folder / f".{key}"
        try:
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(parents=True)
            for name, text in files.items():
                (draft / name).write_text(text, encoding="utf-8")
            draft.rename(self._folder / key)
        except OSError as error:
            raise InputError(
                f"backend: cannot write to {self._folder} ({error.strerror}). After 'files:' name a folder "
                "that you may write to."
            ) from None
        return key

    def reader(self, template: Template | None) -> Self:
        return self

    def find(self, key: str, since: float) -> list[str]:
        return [key] if (self._folder / key).is_dir() else []

    def fetch(self, job_id: str) -> Job:
        folder = self._folder / job_id
        if not (folder / _MANIFEST).is_file():
            return Job("lost", message=f"{folder / _MANIFEST} is not there")
        found, answer = _counts(folder)
        given = sum(shots is not None for shots in found)
        outcomes = tuple(NO_SHOTS if shots is None else shots for shots in found[: -1 if answer else None])
        if given < len(found) and not (folder / _CANCELLED).exists():
            return Job("queued", outcomes, f"{given} of {len(found)} circuits in {folder} have counts")
        state: Literal["done", "cancelled"] = "done" if all(map(len, outcomes)) else "cancelled"
        return Job(state, outcomes, cost=None if given else 0.0, billed_shots=sum(map(len, outcomes)))

    def cancel(self, job_id: str) -> None:
        folder = self._folder / job_id
        if folder.is_dir():
            (folder / _CANCELLED).write_text(
                "Circuits here that have no counts are no longer wanted.\n", encoding="utf-8"
            )


def _counts(folder: Path) -> tuple[list[np.ndarray | None], str]:
    """For each circuit, its shots if the user has brought them; and the answer of the check, if any."""
    manifest, whole = read_json(folder / _MANIFEST), folder / _ALL_COUNTS
    try:
        bits, shots, answer = int(manifest["bits"]), int(manifest["shots"]), manifest.get("check", "")
        paths = [folder / f"circuit-{index:03}.json" for index in range(len(manifest["circuits"]))]
        if answer.strip("01") or len(answer) not in (0, bits):
            raise ValueError(answer)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"backend: {folder / _MANIFEST} has been changed. Restore it; counts go in {_ALL_COUNTS}."
        ) from None
    found = [read_outcomes(read_json(p), bits, str(p), shots) if p.exists() else None for p in paths]
    if whole.exists():
        entries = read_json(whole)
        # For one circuit, Qiskit gives its counts in place of a list.
        entries = [entries] if isinstance(entries, dict) else entries
        if not isinstance(entries, list) or len(entries) != len(paths):
            raise InputError(
                f"backend: {whole} must be a list of {len(paths)} entries, one for each circuit in order."
            )
        for index, (entry, beside) in enumerate(zip(entries, found, strict=True)):
            found[index] = listed = read_outcomes(entry, bits, f"{whole}, entry {index},", shots)
            if beside is not None and not np.array_equal(np.sort(beside), np.sort(listed)):
                raise InputError(
                    f"backend: entry {index} of {whole} has other counts than {paths[index].name} beside it. "
                    "Remove whichever is wrong: that one file, or the files of single circuits."
                )
    if answer and (last := found[-1]) is not None and contradicts(last, answer):
        if contradicts(last, answer[::-1]):
            fix = (
                "The counts may be filed under the wrong circuits, or belong to another job. If they are in "
                "order, a qubit is badly misread: run that circuit again."
            )
        else:
            fix = (
                "The bits seem reversed: c[0] stands on the right in counts, and first in a list of bits. "
                "Save all of this job's counts again that way."
            )
        raise InputError(
            f"backend: {paths[-1].with_suffix('.qasm')} is a check, whose answer is {answer}, but its counts "
            f"have {Counter(last.tolist()).most_common(1)[0][0]:0{bits}b} most often. {fix}"
        )
    return found, answer
