"""From a user's spec, and the files that it names, to an experiment."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eigenshot.circuits.noise.models import GlobalDepolarizing, LocalDepolarizing, NoiseModel, PauliRates
from eigenshot.circuits.recipe import Problem
from eigenshot.errors import InputError, Notice
from eigenshot.experiments.experiment import CHOICES, Experiment
from eigenshot.experiments.files.documents import read_document
from eigenshot.experiments.files.text import locate, printable, read_text, shown
from eigenshot.experiments.problems.active_space import ActiveSpace
from eigenshot.experiments.problems.symmetries.checks import conserved_checks
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.problems.tapering import fully_tapered, taper
from eigenshot.experiments.readers.hamiltonians import load_system
from eigenshot.experiments.readers.rates import read_rates
from eigenshot.experiments.readers.states import load_state
from eigenshot.experiments.spec import BLOCKS, PILOT_KEYS, Spec
from eigenshot.experiments.spec.fields import KeyFault, explain, key_name, tidy_keys
from eigenshot.experiments.spec.options import NoiseSpec
from eigenshot.experiments.spec.schema import spec_schema

__all__ = ["Source", "load_experiment", "read_spec", "spec_schema"]

Source = str | os.PathLike[str] | Mapping[str, Any] | Spec


def read_spec(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A spec file's keys as they were written, unchecked."""
    return read_document(Path(path), "spec")


def load_experiment(source: Source, /, **overrides: Any) -> Experiment:
    """Check a spec and read every file that it names.

    `overrides` replace keys before the check, unless they are None. A dotted name such as "window.qubits"
    replaces one key of a block. Paths start from the spec's folder, or from the current one for a dict, a
    `Spec` and a backend that is given as an override.
    """
    keys, folder = spec_keys(source, overrides)
    spec = Spec(**keys)

    system = None if spec.hamiltonian is None else load_system(spec.hamiltonian, folder)
    if system:
        problem, tapered, contents, warnings, space = _load_hamiltonian(spec, system, folder)
    else:
        from eigenshot.experiments.readers.unitaries import load_unitary

        (problem, contents, warnings), tapered, space = load_unitary(spec, folder), None, None

    family, _, target = spec.backend.partition(":")
    if family == "braket" and target.lower().endswith(".json"):
        device = locate(target, folder if overrides.get("backend") is None else Path()).absolute()
        digest = hashlib.sha256("".join(read_text(device, "backend").split()).encode()).hexdigest()
        contents["backend"] = f"braket:{digest[:16]}.json"
        spec = spec.model_copy(update={"backend": f"braket:{device}"})
    if family == "files" and target:
        # Resuming may start from any folder.
        start = folder if overrides.get("backend") is None else Path()
        contents["backend"] = spec.backend
        spec = spec.model_copy(update={"backend": f"files:{(start / Path(target).expanduser()).absolute()}"})
    model = spec.mitigation.model
    pec_model = None if model is None else read_rates(locate(model, folder), "mitigation.model")
    named = frozenset(spec.model_fields_set.intersection(CHOICES))
    return Experiment(
        spec,
        problem,
        _noise(spec.noise, folder),
        pec_model,
        warnings,
        contents,
        tapered,
        named,
        space=space,
        system=system,
    )


def _load_hamiltonian(
    spec: Spec, system: System, folder: Path
) -> tuple[Problem, Problem | None, dict[str, Any], tuple[Notice, ...], ActiveSpace | None]:
    """The problem, its tapered form, its parts of an identity, warnings about the input, and its orbitals."""
    assert spec.hamiltonian is not None
    hamiltonian, warnings = system.hamiltonian, system.warnings
    state = load_state(spec.state, system, folder, spec.hamiltonian.spin is not None)
    contents: dict[str, Any] = {"state": state.definition}
    if system.definition:
        contents["hamiltonian"] = system.definition
    warnings += state.warnings
    if spec.hamiltonian.taper is True:
        # An identity holds the terms that Z symmetries leave, as in the first release. Other symmetries
        # come off afterwards.
        hamiltonian, state = taper(hamiltonian, state)
    tapered = fully_tapered(hamiltonian, state) if spec.hamiltonian.taper else None
    if spec.hamiltonian.taper is True and not tapered and hamiltonian.qubits == system.hamiltonian.qubits:
        text = "hamiltonian.taper found no Z2 symmetry that the state shares, so no qubit is saved."
        warnings += (Notice("no-symmetry", text),)
    problem = Problem(hamiltonian, state.preparation())
    if spec.postselect is True and not conserved_checks(
        (spec.hamiltonian.taper is True and tapered) or problem
    ):
        text = "postselect found no conserved quantity to check, so no shot is set aside."
        warnings += (
            Notice("no-symmetry", text + " Tapering uses them up." * (spec.hamiltonian.taper is True)),
        )
    return problem, tapered, contents, warnings, system.space


def spec_keys(source: Source, overrides: Mapping[str, Any]) -> tuple[dict[str, Any], Path]:
    """A spec's unchecked keys after the overrides, and the folder from which its paths start."""
    keys, folder = _keys_and_folder(source)
    try:
        keys = tidy_keys(keys)
        for name, value in overrides.items():
            path = [key_name(part) for part in name.split(".")]
            if value is None:
                continue
            if path[-1] in PILOT_KEYS and path[:-1] in ([], ["interval"]):
                keys.pop(path[-1], None)
                path = ["interval", path[-1]]
            keys = _replaced(keys, path, value, top=True)
    except KeyFault as fault:
        raise explain(fault) from None
    return keys, folder


def _keys_and_folder(source: Source) -> tuple[Mapping[str, Any], Path]:
    if isinstance(source, Spec):
        return {key: value for key, value in source if key in source.model_fields_set}, Path()
    if isinstance(source, Mapping):
        return source, Path()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"spec: {shown(source)} is not a spec. Give a file's path, a dict or a Spec.")
    path = Path(source)
    keys = read_spec(path)
    if all(key_name(key) != "name" for key in keys):
        keys["name"] = printable(path.stem).strip() or None
    return keys, path.parent


def _replaced(block: dict[str, Any], path: list[str], value: Any, top: bool = False) -> dict[str, Any]:
    key, *rest = path
    if not rest:
        return block | {key: value}
    inner = block.get(key)
    if top and key in BLOCKS and inner is not None:
        try:
            inner = inner if hasattr(inner, "model_fields_set") else BLOCKS[key].expand(inner)
        except ValueError as error:
            raise KeyFault(key, str(error)) from None
    if hasattr(inner, "model_fields_set"):
        inner = dict(inner)  # type: ignore[arg-type]
    elif isinstance(inner, str):
        inner = {"kind": inner}
    if not isinstance(inner, Mapping | None):
        raise KeyFault(key, f"it is {shown(inner)}, so it has no key {shown(rest[0])}. Replace it whole.")
    if key in ("terms", "amplitudes"):
        # These keys are labels, which keep their own spelling.
        label = next((old for old in inner or {} if key_name(old) == rest[0]), rest[0].replace("_", " "))
        return block | {key: {**(inner or {}), label: value}}
    return block | {key: _replaced(tidy_keys(inner or {}), rest, value)}


def _noise(noise: NoiseSpec, folder: Path) -> NoiseModel | None:
    if noise.file is not None:
        return read_rates(locate(noise.file, folder), "noise.file")
    if noise.fidelity is not None:
        local = noise.kind == "local-depolarizing"
        return LocalDepolarizing(noise.fidelity) if local else GlobalDepolarizing(noise.fidelity)
    return (
        PauliRates.uniform(noise.one_qubit, noise.two_qubit, noise.readout) if noise.kind == "gate" else None
    )
