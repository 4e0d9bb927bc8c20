"""What must be settled in an OpenQASM 3 program before Qiskit's importer sees it.

The importer divides integers as the language says, which is rarely what an angle means. It binds a gate's
angles in the alphabet's order, copies every definition in full, and takes a power by the gate's matrix.
"""

from __future__ import annotations

import math
import operator
from dataclasses import replace
from typing import Any

import openqasm3
from openqasm3 import ast

from eigenshot.errors import InputError
from eigenshot.experiments.files.text import shown
from eigenshot.experiments.readers.qasm2 import too_long

# A wider matrix takes more gates than a circuit may have.
MAX_SYNTHESISED_QUBITS = 7
# Their powers only scale an angle.
_ROTATIONS = {"p", "phase", "z", "s", "sdg", "t", "tdg", "rx", "ry", "rz", "cp", "cphase"}
# To add a control, Qiskit spells out the gates that have one already, in about this many each.
_SPELT_OUT = 8
# Definitions that double take twice the steps of the last, and few programs nest more wastefully.
_DEFINED_PER_STEP = 4
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
# Stands for any integer that depends on a loop's variable.
_COUNTER = object()
_POW = ast.GateModifierName.pow
_CONTROLS = (ast.GateModifierName.ctrl, ast.GateModifierName.negctrl)


def guard(program: ast.Program, where: str, most_steps: float) -> None:
    """Refuses what is unclear or too long, and rewrites what the importer would get wrong."""
    walk = _Walk(where, most_steps)
    steps = 0
    for statement in program.statements:
        steps += sum(walk.steps([statement], {}))
        walk.statements.append(statement)
    if steps > most_steps:
        raise too_long(where, most_steps)
    program.statements = walk.statements


def _in_order(angles: list[ast.Identifier]) -> dict[str, str]:
    """Renames a definition's angles so that they sort as they were declared."""
    renamed = {angle.name: f"_{index:06}_{angle.name}" for index, angle in enumerate(angles)}
    for angle in angles:
        angle.name = renamed[angle.name]
    return renamed


class _Walk:
    def __init__(self, where: str, most_steps: float) -> None:
        self.statements: list[Any] = []
        self._where, self._most = where, most_steps
        self._gates: dict[str, tuple[int, int]] = {}
        self._defined = 0

    def steps(self, block: list[Any], scope: dict[str, Any]) -> tuple[int, int]:
        """The steps outside and inside a controlled definition.

        `scope` holds `_COUNTER` for a loop's variable, and the new name of a gate's angle.
        """
        parts = [(0, 0)]
        for node in block:
            if isinstance(node, ast.QuantumGateDefinition):
                self._define(node.name.name, self.steps(node.body, _in_order(node.arguments)))
            elif isinstance(node, ast.QuantumGate):
                parts.append(self._call(node, scope))
            elif isinstance(node, ast.QuantumPhase):
                for expression in [node.argument, *(modifier.argument for modifier in node.modifiers)]:
                    self._value(expression, scope)
            else:
                inner = scope | {node.identifier.name: _COUNTER} if isinstance(node, ast.ForInLoop) else scope
                blocks = ("block", "body", "if_block", "else_block")
                parts += [self.steps(vars(node).get(name) or [], inner) for name in blocks]
        return sum(free for free, _ in parts), sum(controlled for _, controlled in parts)

    def _define(self, name: str, steps: tuple[int, int]) -> None:
        self._gates[name] = steps
        self._defined += sum(steps)
        if self._defined > _DEFINED_PER_STEP * self._most:
            raise too_long(self._where, self._most)

    def _call(self, call: ast.QuantumGate, scope: dict[str, Any]) -> tuple[int, int]:
        for argument in call.arguments:
            self._value(argument, scope)
        powers = [self._value(one.argument, scope) for one in call.modifiers if one.modifier is _POW]
        if powers and len(call.qubits) > MAX_SYNTHESISED_QUBITS:
            if call.name.name in _ROTATIONS and call.name.name not in self._gates:
                call.modifiers.sort(key=lambda one: one.modifier not in _CONTROLS)
            else:
                self._repeat(call, powers)
        return self._size(call)

    def _size(self, call: ast.QuantumGate) -> tuple[int, int]:
        free, controlled = self._gates.get(call.name.name, (0, 0))
        if any(modifier.modifier in _CONTROLS for modifier in call.modifiers):
            return 1, free + _SPELT_OUT * controlled
        return 1 + free, controlled

    def _repeat(self, call: ast.QuantumGate, powers: list[Any]) -> None:
        """Makes it the call of a new gate, which applies the old one that many times."""
        if not all(power is not None and float(power).is_integer() for power in powers):
            raise self._fault(
                call,
                f"a power of {shown(call.name.name)} that is not a whole number needs a matrix, which is too "
                f"large on {len(call.qubits)} qubits. Define that power as a gate of its own.",
            )
        count, name = math.prod(map(int, powers)), f"_power_{len(self._gates)}"
        angles = [ast.Identifier(f"_angle_{index:06}") for index in range(len(call.arguments))]
        qubits = [ast.Identifier(f"_qubit_{index}") for index in range(len(call.qubits))]
        modifiers = [ast.QuantumGateModifier(ast.GateModifierName.inv)] * (count < 0)
        modifiers += [modifier for modifier in call.modifiers if modifier.modifier is not _POW]
        once = replace(call, modifiers=modifiers, arguments=list(angles), qubits=list(qubits))
        free, controlled = self._size(once)
        self._define(name, (abs(count) * free, abs(count) * controlled))
        gate = ast.QuantumGateDefinition(ast.Identifier(name), angles, qubits, [once] * abs(count))
        once.span = gate.span = call.span
        self.statements.append(gate)
        call.name, call.modifiers = gate.name, []

    def _value(self, node: Any, scope: dict[str, Any]) -> Any:
        """An int where the language has an integer; else a float, `_COUNTER`, or None if it is unknown."""
        if isinstance(node, ast.IntegerLiteral | ast.FloatLiteral):
            return node.value
        if isinstance(node, ast.Identifier):
            if scope.get(node.name) is _COUNTER:
                return _COUNTER
            node.name = scope.get(node.name, node.name)
        if isinstance(node, ast.UnaryExpression):
            value = self._value(node.expression, scope)
            return -value if isinstance(value, int | float) else value
        if not isinstance(node, ast.BinaryExpression) or node.op.name not in _ARITHMETIC:
            return None
        sides = [self._value(side, scope) for side in (node.lhs, node.rhs)]
        whole = all(side is _COUNTER or isinstance(side, int) for side in sides)
        if whole and node.op.name == "/":
            if _COUNTER not in sides and not sides[0] % sides[1]:
                return sides[0] // sides[1]
            written = openqasm3.dumps(node).replace(" ", "")
            fixed = f"{written}.0" if isinstance(node.rhs, ast.IntegerLiteral) else f"1.0*{written}"
            cause = "divides integers, and OpenQASM 3 drops the remainder of that division."
            raise self._fault(node, f"{shown(written)} {cause} Write {shown(fixed)}.")
        if None in sides or _COUNTER in sides:
            return _COUNTER if whole else None
        return _ARITHMETIC[node.op.name](*sides)

    def _fault(self, node: Any, cause: str) -> InputError:
        return InputError(f"{self._where}: line {node.span.start_line}: {cause}")
