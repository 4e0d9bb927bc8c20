"""The measurement's shots as arrays, and as a CSV file with a JSON file beside it."""

from __future__ import annotations

import glob
import json
import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eigenshot.runner.analysis.selection import PathLike, Selection, selected
from eigenshot.runner.output import Output
from eigenshot.runner.store.records import Provenance

SIDECAR_FORMAT = "eigenshot-shots"
# Version 1 has one template, no checks and no walk. It is written where it will do, for older releases.
SIDECAR_VERSION = 2
_TABLE = Output(
    "an export",
    rb"batch,(?:circuit,)?offset,outcome,sign,phase,energy(?:,(?:template|time|step|system|count))*\r?\n",
)
_SIDECAR = Output("an export's description", rb'\{\s*"format": "%s"' % SIDECAR_FORMAT.encode())
# Imported counts of more shots than this are exported as counts: a row for each would take over 10 MB.
_MOST_SPELT_OUT = 200_000


class _Common(NamedTuple):
    batch: np.ndarray
    circuit: np.ndarray
    offset: np.ndarray
    outcome: np.ndarray
    sign: np.ndarray
    phase: np.ndarray
    energy: np.ndarray


class Shots(_Common):
    """One entry a shot, as in an export. `circuit` counts through the whole measurement.

    The columns that only some measurements have are None otherwise, and are not part of the tuple.
    """

    template: np.ndarray | None = None
    time: np.ndarray | None = None
    step: np.ndarray | None = None
    system: np.ndarray | None = None


def _chunks(selection: Selection, counted: bool = False) -> Iterator[dict[str, np.ndarray]]:
    """Each batch's columns. Imported counts are spelt out shot by shot, unless they stay `counted`."""
    earlier, several = 0, len(selection.stage.samplings) > 1
    for sampling, stored in selection.batches():
        batch = stored if counted else stored.expanded()
        phase, (outcome, system) = sampling.on_branch(sampling.phases(batch)), sampling.split(batch)
        columns = {
            "batch": batch.number,
            "circuit": None if batch.separate else earlier + batch.circuit_numbers,
            "offset": batch.per_shot(batch.circuits.offsets),
            "outcome": outcome,
            "sign": batch.per_shot(batch.circuits.signs),
            "phase": sampling.direction * phase,
            "energy": sampling.scale.energy(phase / sampling.time),
            "template": batch.template if several else None,
            "time": sampling.time if sampling.circuit.series else None,
            "step": sampling.step if several else None,
            "system": system if sampling.checks else None,
            "count": batch.repeats,
        }
        yield {name: np.broadcast_to(one, len(phase)) for name, one in columns.items() if one is not None}
        earlier += len(batch.counts)


def _lines(selection: Selection) -> Iterator[str]:
    for number, columns in enumerate(_chunks(selection, counted=selection.shots > _MOST_SPELT_OUT)):
        if not number:
            yield ",".join(columns) + "\n"
        line = ",".join(["%r"] * len(columns)) + "\n"
        yield "".join(map(line.__mod__, zip(*(one.tolist() for one in columns.values()), strict=True)))


def read_shots(store: PathLike) -> Shots:
    """The measurement's shots as NumPy arrays. Pilot shots are left out.

    Args:
        store: The store's path.
    """
    with selected(store) as selection:
        chunks = list(_chunks(selection))
    columns = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    shots = Shots(*(columns.pop(name) for name in Shots._fields))
    vars(shots).update(columns)
    return shots


def export(store: PathLike, file: PathLike, *, force: bool = False) -> Path:
    """Write one row a shot to a CSV file, and return the path of the JSON file written beside it.

    Args:
        store: The store's path.
        file: The CSV file to write.
        force: Replaces `file` even if it is not an earlier export.
    """
    table = Path(file)
    _TABLE.check(table, force)
    sidecar = next(path for path in _sidecar_names(table) if path != table and _may_overwrite(path))
    _SIDECAR.check(sidecar, force)
    with selected(store) as selection:
        with _TABLE.replacing(table, force) as out:
            out.writelines(_lines(selection))
        with _SIDECAR.replacing(sidecar, force) as out:
            json.dump(_description(selection), out, indent=1)
            out.write("\n")
    return sidecar


def _sidecar_names(table: Path) -> Iterator[Path]:
    """The plain name comes first, unless a file of the user's, such as a spec, or another export has it."""
    long = Path(f"{table}.json")
    plain, siblings = table.with_suffix(".json"), table.parent.glob(f"{glob.escape(table.stem)}.*")
    taken = any(other != table and _TABLE.is_at(other) and find_sidecar(other) == plain for other in siblings)
    if not os.path.exists(long) and not taken:
        yield plain
    while True:
        yield long
        long = Path(f"{long}.json")


def _may_overwrite(path: Path) -> bool:
    return not os.path.exists(path) or _SIDECAR.is_at(path) or (path.is_file() and not path.stat().st_size)


def is_sidecar(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return SIDECAR_FORMAT.encode() in file.read(400).replace(b"\0", b"")
    except OSError:
        return False


def find_sidecar(table: Path) -> Path | None:
    names = (Path(f"{table}.json.json"), Path(f"{table}.json"), table.with_suffix(".json"))
    return next((path for path in names if is_sidecar(path)), None)


def _description(selection: Selection) -> dict[str, Any]:
    sampling, details = selection.sampling, selection.stage.details
    window, samplings = sampling.window, selection.stage.samplings
    templates = [{"time": one.time, "step": one.step, "overhead": one.overhead} for one in samplings]
    return {
        "format": SIDECAR_FORMAT,
        "version": SIDECAR_VERSION if len(samplings) > 1 or sampling.checks or sampling.norm else 1,
        "name": selection.store.facts.name,
        "shots": selection.shots,
        **{key: value for key, value in sampling.to_json().items() if key != "backwards"},
        "time": sampling.direction * sampling.time,
        **({"templates": templates} if len(templates) > 1 else {}),
        "estimator": asdict(selection.store.facts.goal.method),
        **details.model_dump(include={*Provenance.model_fields, "resources"}),
        # Released keys. They held what a simulation of the circuits had shown, and none is made.
        "explained": False,
        "forecast": None,
        "warnings": [warning.text for warning in details.warnings],
        "warning_codes": [warning.code for warning in details.warnings],
        "window": window.real.tolist(),
        **({"window_imaginary": window.imag.tolist()} if window.imag.any() else {}),
    }
