"""OpenQASM 3, read quickly.

The reference parser takes milliseconds for each statement. Yet a long circuit repeats a few shapes, such as
`name(number) name[number];`, so each shape is parsed once and then filled in. The reference parser reads the
rest, and Qiskit's importer gives everything its meaning.
"""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterator
from typing import Any

import openqasm3
import qiskit_qasm3_import
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError, qasm3Lexer
from qiskit import QuantumCircuit

from eigenshot.experiments.readers.qasm3_guards import guard

# Only after these marks is a statement sure to start: a "}" may end the set of a for loop.
_STATEMENT = re.compile(r"""(?<=[;{])(\s*+)([^;{}"']++;)""")
_TOKEN = re.compile(r"(?<![\w.])(?>[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?+(?![\w.])|[\w.$]+")
_NAME = re.compile(r"[^\W\d]\w*|\$[0-9]+")
_NUMBER = re.compile(r"[0-9.]+(?:[eE][-+]?[0-9]+)?")
_KEYWORDS = {name.strip("'") for name in qasm3Lexer.literalNames} | {"true", "false"}
_OPERATIONS = (
    ast.QuantumGate,
    ast.QuantumPhase,
    ast.QuantumBarrier,
    ast.QuantumReset,
    ast.QuantumMeasurementStatement,
)
_SLOT, _RUN = "_slot_", "_run_of_statements_"


def from_qasm3(code: str, where: str = "", most_steps: float = math.inf) -> QuantumCircuit:
    """The circuit of a program whose comments have been removed."""
    runs: list[list[Any]] = []
    # A pragma or an annotation runs to the end of its line, whatever marks that holds.
    if not re.search(rf"(?m)pragma|(?:^|[;{{}}])[ \t]*+@|{_RUN}", code):
        code = _without_runs(code, runs)
    try:
        program = openqasm3.parse(code)
    except QASM3ParsingError as error:
        causes = getattr(error.__cause__, "args", ())
        token = getattr(causes[0], "offendingToken", None) if causes else None
        if token is None:
            raise
        found = "it ends too early" if token.text == "<EOF>" else f"'{token.text}' is out of place"
        raise ValueError(f"line {token.line}: {found}") from None
    _restore(program, runs)
    guard(program, where, most_steps)
    return qiskit_qasm3_import.convert(program)


def _without_runs(code: str, runs: list[list[Any]]) -> str:
    """Moves each run of operations into `runs`, and leaves a stand-in with the run's line ends."""
    parts, end, line = [], 0, 1
    for match in _STATEMENT.finditer(code):
        first_line = line + code.count("\n", end, match.start(2))
        node = _operation(match[2], ast.Span(first_line, 0, first_line, 0))
        line += code.count("\n", end, match.end())
        parts.append(code[end : match.start()])
        if node is None:
            parts.append(match[0])
        else:
            if parts[-1] or len(parts) < 2 or parts[-2].endswith(";"):
                parts.append(f" {_RUN}{len(runs)} q;")
                runs.append([])
            runs[-1].append(node)
            parts.append("\n" * match[0].count("\n"))
        end = match.end()
    return "".join([*parts, code[end:]])


def _operation(statement: str, span: ast.Span) -> Any:
    tokens: list[str] = []

    def slot(token: re.Match[str]) -> str:
        if token[0] in _KEYWORDS or not (_NAME.fullmatch(token[0]) or _NUMBER.fullmatch(token[0])):
            return token[0]
        tokens.append(token[0])
        return f"{_SLOT}{len(tokens) - 1}"

    shape = _parsed(_TOKEN.sub(slot, statement))
    return shape and _filled(shape, tokens, span)


@functools.lru_cache(maxsize=1000)
def _parsed(shape: str) -> Any:
    """None leaves the statement, and any complaint about it, to the reference parser."""
    try:
        statements = openqasm3.parse(shape).statements
    except QASM3ParsingError:
        return None
    return statements[0] if len(statements) == 1 and isinstance(statements[0], _OPERATIONS) else None


def _filled(shape: Any, tokens: list[str], span: ast.Span) -> Any:
    node: Any
    if isinstance(shape, list):
        return [_filled(item, tokens, span) for item in shape]
    if not isinstance(shape, ast.QASMNode):
        return shape
    if isinstance(shape, ast.Identifier) and shape.name.startswith(_SLOT):
        token = tokens[int(shape.name.removeprefix(_SLOT))]
        if token.isdigit():
            node = ast.IntegerLiteral(int(token))
        else:
            node = ast.Identifier(token) if _NAME.fullmatch(token) else ast.FloatLiteral(float(token))
    else:
        node = object.__new__(type(shape))
        vars(node).update({key: _filled(value, tokens, span) for key, value in vars(shape).items()})
    node.span = span
    return node


def _restore(node: Any, runs: list[list[Any]]) -> None:
    for value in vars(node).values():
        if isinstance(value, list):
            value[:] = _restored(value, runs)
        elif isinstance(value, ast.QASMNode):
            _restore(value, runs)


def _restored(items: list[Any], runs: list[list[Any]]) -> Iterator[Any]:
    for item in items:
        if runs and isinstance(item, ast.QuantumGate) and item.name.name.startswith(_RUN):
            yield from runs[int(item.name.name.removeprefix(_RUN))]
        else:
            if isinstance(item, ast.QASMNode):
                _restore(item, runs)
            yield item
