"""The JSON that qdk-chemistry writes for a molecule's Hamiltonian."""

from __future__ import annotations

import json
from typing import Any

from eigenshot.errors import InputError
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians.integrals.arrays import array_system
from eigenshot.experiments.readers.hamiltonians.source import Source

CONVERSION = "qdk_chemistry.data.Hamiltonian.from_{}_file(PATH).to_fcidump_file('h.fcidump', ALPHA, BETA)"


def matches(source: Source) -> bool:
    text = source.text
    return text[:100].lstrip().startswith("{") and (
        '"has_one_body_integrals"' in text or '"container_type"' in text
    )


def read(source: Source) -> System:
    try:
        data = json.loads(source.text)
    except (ValueError, RecursionError):
        raise InputError(
            f"{source.where} is from qdk-chemistry, but is not valid JSON, so it is damaged or cut short. "
            "Copy it again."
        ) from None
    try:
        data = data.get("container", data)
        found = _by_spins(data)
        blocks = [found["aa"], found["aaaa"]]
        if not data["is_restricted"]:
            blocks += [found["bb"], found["bbbb"], found["aabb"]]
        elif found.get("aabb", found["aaaa"]) != found["aaaa"]:
            blocks += [*blocks, found["aabb"]]
        constant = data["core_energy"]
    except (LookupError, TypeError, AttributeError):
        raise InputError(
            f"{source.where} is from qdk-chemistry, but only its canonical_four_center containers 0.1 and "
            "0.2 are read, and this is another kind or is damaged. If it is a Hamiltonian, convert it, given "
            f"its electrons of each spin: {CONVERSION.format('json')}"
        ) from None
    return array_system(constant, blocks, None, source.spec, source.where)


def _by_spins(container: dict[str, Any]) -> dict[str, Any]:
    """The integrals under the spins of their indices, as in "aabb". From 0.2 on, a block lists its spins."""
    two_body = container["two_body_integrals"]
    if "blocks" not in two_body:
        one_body = {spin[0] * 2: container.get(f"one_body_integrals_{spin}") for spin in ("alpha", "beta")}
        return one_body | ({"aaaa": two_body["aaaa"]} if container["is_restricted"] else two_body)
    return {
        "".join({1: "a", -1: "b"}[label["values"][0]["two_ms"]] for label in key): block["block"]["data"]
        for block in container["one_body_integrals"]["blocks"] + two_body["blocks"]
        for key in block["keys"]
    }
