"""What the second line of an .xyz file says. The format has no other place for a charge, a spin or a unit."""

from __future__ import annotations

import re
from typing import Any

_MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
_PROPERTIES = re.compile(r"""(?i)\bproperties\s*=\s*["']?((?:\w+:[SRIL]:[0-9]{1,3}:?)*)""")
_NUMBER = r"""\s*(?:[=:]|is|of)?\s*["']?([-+]?[0-9]{1,3}(?:\.[0-9]+)?)"""
# A negative number before it is an energy.
_ENERGY = re.compile(r"(?i)-[0-9.]+(?:e[-+]?[0-9]+)?\s*[(\[]?(?:a\.? ?u\b|atomic units?)")
_ATOMIC_UNITS = re.compile(r"\b(?:au|AU|a0)\b|(?i:\ba\. ?u\b|\batomic[- ]units?\b)")
_ION = re.compile(r"(?<![\w+-])[\[(]?(?:[A-Z][a-z]?[0-9]*)+[\])]?[\^(]?([0-9]?)([-+])(?![\w+*(-])")


def columns(comment: str) -> dict[str, range]:
    """Where each property of an extended .xyz file lies in an atom's line. A plain file names none."""
    if not (found := _PROPERTIES.search(comment)):
        return {}
    named, start = {}, 0
    for name, count in re.findall(r"(\w+):\w:([0-9]+)", found[1]):
        named[name.lower()] = range(start, start := start + int(count))
    if len(named.get("pos", ())) != 3 or len(named.get("species") or named.get("z", ())) != 1:
        raise ValueError(
            "its Properties must name the elements and three coordinates, as in "
            "Properties=species:S:1:pos:R:3. Correct the second line."
        )
    return named


def hints(comment: str) -> dict[str, Any]:
    """The spec keys that the comment speaks of, with its values. The spin is the multiplicity less 1."""
    text = _PROPERTIES.sub("", comment[:2000]).replace("_", " ").replace("−", "-")
    if pair := re.fullmatch(r"\s*([-+]?[0-9])[ ,]+([1-9])\s*", text):
        return {"charge": int(pair[1]), "spin": int(pair[2]) - 1}
    found = {"charge": _charge(text), "spin": _spin(text), "unit": _unit(text)}
    return {key: value for key, value in found.items() if value is not None}


def _stated(names: str, text: str) -> float | None:
    return float(found[1]) if (found := re.search(rf"(?i)\b(?:{names}){_NUMBER}", text)) else None


def _charge(text: str) -> int | None:
    if (charge := _stated(r"charge|chrg|chg|q(?=\s*=)", text)) is not None:
        return round(charge)
    if word := re.search(r"(?i)\b(mono|di|tri)?(cat|an)ion(?:ic)?\b", text.lower()):
        return {"di": 2, "tri": 3}.get(word[1], 1) * (1 if word[2] == "cat" else -1)
    return int(ion[2] + (ion[1] or "1")) if (ion := _ION.search(text)) else None


def _spin(text: str) -> int | None:
    if (multiplicity := _stated(r"mult(?:iplicity)?|2s ?\+ ?1", text)) is not None:
        return round(multiplicity) - 1
    if word := re.search("|".join(_MULTIPLETS), text.lower()):
        return _MULTIPLETS.index(word[0])
    if (total := _stated(r"s(?=\s*=\s*[0-9](?![0-9/]))", text)) is not None:
        return round(2 * total)
    unpaired = _stated(
        r"spin|uhf(?=\s*[=:])|unpaired(?: electrons)?|magmom|2s(?=\s*=)|s(?=\s*=\s*[0-9]/2)", text
    )
    return round(unpaired) if unpaired is not None else 1 if re.search(r"(?i)\bradical\b", text) else None


def _unit(text: str) -> str | None:
    if re.search(r"(?i)\bbohrs?\b", text):
        return "bohr"
    # Beside ångström, atomic units are those of something else.
    return (
        "bohr" if _ATOMIC_UNITS.search(_ENERGY.sub("", text)) and not re.search("(?i)ngstr|Å", text) else None
    )
