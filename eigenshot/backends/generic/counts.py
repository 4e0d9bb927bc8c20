"""Reads the counts that a user puts beside a circuit's file."""

from __future__ import annotations

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from eigenshot.backends.generic.vendor import shots_of
from eigenshot.errors import InputError

# Shots are held one by one in memory.
_MOST_SHOTS = 10_000_000
_FORMS = (
    'Write counts such as {"001": 12}, with c[0] on the right, or a list of shots such as [[1, 0, 0]], with '
    "c[0] first."
)


def read_json(path: Path) -> Any:
    try:
        # From bytes, so that a byte-order mark and PowerShell's UTF-16 are understood.
        return json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        cause = error.strerror if isinstance(error, OSError) else f"it is not JSON: {error}"
        raise InputError(f"backend: cannot read {path} ({cause}). Write it again, then resume.") from None


def read_outcomes(data: Any, bits: int, place: str, asked: int | None = None) -> np.ndarray:
    """One circuit's shots. `data` is counts by bit string, a list of bit strings, or a list of lists of bits.

    They must be as many as were `asked` for, unless `data` states its "shots" beside its "counts". `place`
    names the file in messages.
    """

    def refuse(fault: str) -> InputError:
        return InputError(f"backend: {place} {fault}. {_FORMS}")

    def outcome(shot: Any) -> int:
        if isinstance(shot, list) and len(shot) == bits and all(bit in (0, 1, "0", "1") for bit in shot):
            return sum(int(bit) << index for index, bit in enumerate(shot))
        text = shot.replace(" ", "") if isinstance(shot, str) else ""
        if re.fullmatch(f"[01]{{{bits}}}", text):
            return int(text, 2)
        if re.fullmatch("0x[0-9a-fA-F]+", text) and int(text, 16) < 1 << bits:
            return int(text, 16)
        raise refuse(f"has the outcome {json.dumps(shot)[:40]}, but the circuit measures {bits} bits")

    if isinstance(data, dict) and "counts" in data:
        data, asked = data["counts"], data.get("shots", asked)
    if not isinstance(data, dict | list):
        raise refuse("holds neither counts nor shots")
    counts: Counter[int] = Counter()
    for shot, count in data.items() if isinstance(data, dict) else ((shot, 1) for shot in data):
        count = int(count) if isinstance(count, str) and re.fullmatch("[0-9]{1,18}", count) else count
        if type(count) not in (int, float) or not 0 <= count < np.inf or count != int(count):
            raise refuse(f"has the count {json.dumps(count)[:40]}, which is no whole number of shots")
        counts[outcome(shot)] += int(count)
    if counts.total() > _MOST_SHOTS:
        raise refuse(f"holds {counts.total():,} shots of one circuit, and the most is {_MOST_SHOTS:,}")
    if asked is not None and counts.total() != asked:
        raise InputError(
            f"backend: {place} holds {counts.total():,} shots, not {json.dumps(asked)[:40]}. Give all "
            "the counts themselves, and no percentages. If the machine did take that many, write "
            f'{{"shots": {counts.total()}, "counts": ...}} around them.'
        )
    return shots_of(counts, Path(place).name)
