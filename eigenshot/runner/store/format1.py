"""Format 1, in which a stage had one template and a warning was a bare sentence, in today's terms."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from eigenshot.errors import Notice

MIGRATION = (
    "ALTER TABLE batches ADD COLUMN template INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE batches ADD COLUMN repeats BLOB NOT NULL DEFAULT x''",
    "ALTER TABLE jobs ADD COLUMN template INTEGER NOT NULL DEFAULT 0",
    "PRAGMA user_version = 2",
)
# The code of each sentence that format 1 could hold, by words that only it has.
_CODES = {
    "could tell apart levels": "resolution",
    "looks like two levels": "blend",
    "saw a lower peak": "lower-level",
    "could see levels down to": "faint-levels",
    "could alias": "alias",
    "steps was not used": "steps-ignored",
    "saw another peak": "close-level",
    "The precision needs": "many-shots",
    "noise is for simulators": "noise-ignored",
    "no Z2 symmetry": "no-symmetry",
    "another charge or spin": "other-sector",
    "diagonal integrals": "input-cut",
    "was exported with": "input-cut",
    "no random offsets": "no-offsets",
    "most significant bit first": "bit-order",
    "were kept": "job-failed",
    "made a duplicate": "job-duplicate",
}


def notices(sentences: Iterable[str]) -> list[Notice]:
    return [
        Notice(next((code for words, code in _CODES.items() if words in text), "input-ignored"), text)
        for text in sentences
    ]


def upgraded_fact(name: str, value: Any) -> Any:
    if name == "experiment":
        return value | {"warnings": notices(value["warnings"])}
    return notices(value) if name == "notes" else value


def upgraded_details(details: dict[str, Any]) -> dict[str, Any]:
    model = details.get("pec_model") or {}
    details = details | {"warnings": notices(details["warnings"]), "pec_source": model.get("source")}
    if settings := details.get("settings"):
        details["deepest"] = details["resources"].get("two_qubit_gates")
        # A pilot's findings held its fidelity.
        findings = settings["findings"]
        details["settings"] = settings | findings
        details["settings"] |= {
            "templates": [{"recipe": settings["recipe"]}],
            "warnings": notices(settings["warnings"]),
            "findings": findings if "peaks" in findings else None,
        }
    return details
