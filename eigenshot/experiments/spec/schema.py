"""The JSON Schema of a spec, for editors."""

from __future__ import annotations

from typing import Any

from eigenshot.experiments.spec import BLOCKS, PILOT_KEYS, Spec


def spec_schema() -> dict[str, Any]:
    """It describes the usual spelling; the loader also takes other letter cases and numbers as text."""
    schema = Spec.model_json_schema()
    blocks, keys = schema["$defs"], schema["properties"]
    for key in PILOT_KEYS:
        keys[key] = blocks["AutoInterval"]["properties"][key]
    keys["$schema"] = {"type": "string", "description": "Where an editor finds this schema."}
    del blocks["HamiltonianSpec"]["properties"]["operator"], blocks["StateSpec"]["properties"]["circuit"]
    del blocks["UnitarySpec"]["properties"]["circuit"]
    for key, block in BLOCKS.items():
        full = blocks[block.__name__]
        blocks[block.__name__] = {"anyOf": [full, *block.shorthands()]}
        keys[key].setdefault("description", full["description"])
        keys[key].pop("default", None)
    problem = {"oneOf": [{"required": ["hamiltonian"]}, {"required": ["unitary"]}]}
    for_a_run = problem | {"required": schema.pop("required")}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "eigenshot spec",
        "description": "A phase-estimation experiment.",
        "anyOf": [{"required": ["shots"]}, {"required": ["precision"]}],
        # A resource estimate needs no state, and may have a step for its Hamiltonian.
        "if": {"required": ["resources"]},
        "else": for_a_run,
    }
