"""Reads YAML, JSON and TOML into plain data: keys stay text, none repeats, and size is bounded."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eigenshot.errors import InputError
from eigenshot.experiments.files.marks import TWO_WAYS, TwoWayFloat
from eigenshot.experiments.files.text import printable, read_text, shown, straight_quotes

MAX_BYTES = 16 << 20
MAX_DEPTH = 20
MAX_VALUES = 200_000

_TOML_START = re.compile(r"""(?:\s|#[^\n]*\n)*+(?:\[[\w. -]+\]|[\w."'-]+ *=)""")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_FLOAT = re.compile(r"[-+]?(?:[0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))(?:[eE][-+]?[0-9]+)?")
_TAB = re.compile(r"""(?m)(^[ \t]+|(?<!\w)"[^"\n]*+"|(?<!\w)'[^'\n]*+')|\t""")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_TEXT_KEYS = ("name", "bits", "file", "qasm", "entry")
_TOO_LONG = f"it holds more than the limit of {MAX_VALUES:,} values or lines. Put long sums in a file."
_NO_COMMA = "without the comma, and any decimals after a point"
_TOO_DEEP = f"it nests deeper than the limit of {MAX_DEPTH} levels. Flatten it."


class _Refused(Exception):
    pass


def read_document(path: Path, field: str) -> dict[str, Any]:
    """The block of keys in a file. The format goes by content, since files get renamed."""
    text = read_text(path, field, MAX_BYTES)
    where = f"{field}: {printable(str(path))}"
    if _TOML_START.match(text):
        form = "TOML"
    else:
        form = "JSON" if text.lstrip().startswith(("{", "//")) and path.suffix.lower() == ".json" else "YAML"
    data = parse_document(text, form, where)
    if not isinstance(data, dict):
        found = "is empty" if data is None else "holds no keys"
        raise InputError(f"{where} {found}. Write lines of the form 'key: value', in YAML, TOML or JSON.")
    return data


def parse_document(text: str, form: str, where: str) -> Any:
    try:
        if max(text.count("\n"), text.count(",")) > MAX_VALUES:
            raise _Refused(_TOO_LONG)
        try:
            data = _PARSERS[form](text)
        except _Refused:
            # YAML allows a tab wherever a space parts two things, but its parser does not.
            plain = _TAB.sub(lambda found: found[1] or " ", straight_quotes(text))
            if plain == text:
                raise
            data = _PARSERS[form](plain)
        _check_size(data)
    except RecursionError:
        raise InputError(f"{where}: {_TOO_DEEP}") from None
    except _Refused as error:
        raise InputError(f"{where}: {error}") from None
    return data


def _check_size(data: Any) -> None:
    """Counts an alias once for each use, so that a few lines cannot stand for billions of values."""
    level, count = [data], 0
    for _ in range(MAX_DEPTH + 1):
        blocks = [item.values() if isinstance(item, dict) else item for item in level if _nests(item)]
        count += sum(map(len, blocks))
        if count > MAX_VALUES:
            raise _Refused(_TOO_LONG)
        level = [item for block in blocks for item in block]
    if level:
        raise _Refused(_TOO_DEEP)


def _nests(item: Any) -> bool:
    return isinstance(item, dict | list)


def _syntax(form: str, place: str, cause: str, text: str) -> _Refused:
    fix = "Correct it there."
    if form != "YAML" and re.search(r"""bits"? *[=:] *0\d""", text):
        fix = 'Put bits in quotes, as in "0011".'
    elif form == "YAML" and "mapping values" in cause:
        fix = "Check the indentation, and put text that holds ': ' in quotes."
    elif form != "YAML" and (split := re.search(r"[=:] *+([-+]?[0-9]++,[0-9]++)", text)):
        fix = f"Write {shown(split[1])} {_NO_COMMA}."
    elif form == "JSON" and re.search(r"(?m)^ *//|, *[]}]", text):
        fix = "JSON allows no comments, and no comma before a closing bracket."
    elif "escape" in cause.lower():
        fix = "Write paths with / in place of \\."
    return _Refused(f"{place}not valid {form}: {printable(cause, 120)}. {fix}")


def _repeated(key: str, place: str = "") -> _Refused:
    return _Refused(f"{place}the key {shown(key)} is repeated. Keep one; for a term, add the coefficients.")


def _float(text: str) -> float:
    return TwoWayFloat(text) if TWO_WAYS.fullmatch(text) else float(text)


def _json(text: str) -> Any:
    def block(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for key, value in pairs:
            if key in data:
                raise _repeated(key)
            data[key] = value
        return data

    try:
        return json.loads(plain_minus(text), object_pairs_hook=block, parse_float=_float)
    except ValueError as error:
        raise _syntax("JSON", "", str(error), text) from None


def _toml(text: str) -> Any:
    # The parser's time grows with the square of a dotted key's length.
    if re.search(rf"""(?m)^[ \[]*+(?:[\w "'-]++\.){{{MAX_DEPTH}}}""", text):
        raise _Refused(_TOO_DEEP)
    try:
        return tomllib.loads(plain_minus(text), parse_float=_float)
    except ValueError as error:
        cause = re.sub("Cannot overwrite a value|Duplicate inline table key", "a key is repeated", str(error))
        raise _syntax("TOML", "", cause, text) from None


def plain_minus(text: str) -> str:
    """Straighten a typographic minus where it starts a number or an exponent, and nowhere else."""
    return re.sub(r"(?:(?<=[\s=:,\[])|(?<=\d[eE]))[\u2212\u2010-\u2014](?=[\d.])", "-", text)


def _yaml(text: str) -> Any:
    from ruamel.yaml import YAML, YAMLError

    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(8), text)
    try:
        events = iter(YAML(typ="safe", pure=True).parse(text))
        documents = [_YamlTree(events).node(next(events)) for e in events if _is(e, "DocumentStart")]
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        # The library's own message quotes the line, which might hold a secret.
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or getattr(error, "reason", None) or "unreadable"
        raise _syntax("YAML", f"line {mark.line + 1}: " if mark else "", cause, text) from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise _Refused("it holds several documents, split by ---. Keep one in each file.")
    return documents[0] if documents else None


def _is(event: Any, kind: str) -> bool:
    return type(event).__name__ == f"{kind}Event"


class _YamlTree:
    """Builds data from the parser's events, so that no tag is acted on and 0011 stays as it was typed."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, Any] = {}

    def node(self, event: Any, depth: int = 0, as_text: bool = False) -> Any:
        place = f"line {event.start_mark.line + 1}: "
        if depth > MAX_DEPTH:
            raise _Refused(_TOO_DEEP)
        if _is(event, "Alias"):
            if event.anchor not in self._anchors:
                raise _Refused(f"{place}the alias {shown(event.anchor)} has no anchor before it. Add one.")
            return self._anchors[event.anchor]
        tag = str(event.tag or "").removeprefix("tag:yaml.org,2002:")
        if tag not in ("", "str", "int", "float", "bool", "null", "map", "seq"):
            raise _Refused(f"{place}the tag {shown(tag)} is not read. Write plain values.")
        if _is(event, "Scalar"):
            value = _scalar(event, as_text or tag == "str")
        elif _is(event, "SequenceStart"):
            value = [self.node(item, depth + 1) for item in self._until("SequenceEnd")]
        else:
            value = self._block(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _until(self, end: str) -> Iterator[Any]:
        while not _is(event := next(self._events), end):
            yield event

    def _block(self, depth: int) -> dict[str, Any]:
        block: dict[str, Any] = {}
        before = None
        for event in self._until("MappingEnd"):
            place = f"line {event.start_mark.line + 1}: "
            if not _is(event, "Scalar"):
                raise _Refused(f"{place}a key is not plain text. Put it in quotes.")
            key = _uncurled(event)
            value = next(self._events)
            if split := _split_number(before, event, value):
                raise _Refused(f"{place}the comma in {shown(split)} ends the value. Write it {_NO_COMMA}.")
            if key in block:
                raise _repeated(key, place)
            block[key], before = self.node(value, depth, key.lower() in _TEXT_KEYS), value
        merged = block.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict) or len(other) > 100:
                raise _Refused("<< merges something that is not a short block of keys. Write it out.")
            block = other | block
        return block


def _split_number(before: Any, key: Any, value: Any) -> str | None:
    """YAML reads {Z0: 0,3} as Z0: 0 and a key 3 with no value."""
    if not (_is(before, "Scalar") and _is(value, "Scalar")) or value.value:
        return None
    number = f"{before.value},{key.value}"
    return number if re.fullmatch(r"[-+]?[0-9.]+,[0-9][-+0-9.eEj]*", plain_minus(f" {number}")[1:]) else None


def _uncurled(event: Any) -> str:
    curled = not event.style and re.fullmatch("[\u201c\u2018](.*)[\u201d\u2019]", event.value)
    return curled[1] if curled else event.value


def _scalar(event: Any, as_text: bool) -> Any:
    text = event.value
    if event.style:
        return text
    if text.lower() in _WORDS and not (as_text and _WORDS[text.lower()] is not None):
        return _WORDS[text.lower()]
    if not as_text and _INTEGER.fullmatch(text):
        return int(text)
    return _float(text) if not as_text and _FLOAT.fullmatch(text) else _uncurled(event)


_PARSERS = {"YAML": _yaml, "JSON": _json, "TOML": _toml}
