"""PennyLane's operators, as objects or as it prints them: sums and products, with any brackets."""

from __future__ import annotations

import re
from numbers import Integral
from typing import Any

from eigenshot.circuits.paulis import LETTERS, Pauli
from eigenshot.errors import InputError
from eigenshot.experiments.files.text import UNSIGNED, plain_signs, shown, straight_quotes, to_complex
from eigenshot.experiments.problems.pauli_sum import MAX_TERMS, PauliSum
from eigenshot.experiments.readers.hamiltonians.matrices import MAX_MATRIX_QUBITS, add_matrix
from eigenshot.experiments.readers.hamiltonians.source import without_comments

# What the reader of plain sums does not take: an identity on several wires or on none, long names, named
# wires, and brackets round anything but one product.
_OWN = re.compile(
    r"""I\([\[)]|Identity\(|Pauli[XYZ]\(|qml\.[IXYZ]\(|[XYZ]\(['"]|\)\) ?@|@ ?\(|\(\([^()\n]*+[XYZ]\(|"""
    r"\([^()\n]*+(?:\([^()\n]*+\)[^()\n]*+){0,20}?(?<=[IXYZ])\([0-9]++\) [-+]"
)
_COMPLEX = rf"\( *[-+]?{UNSIGNED} *[-+] *{UNSIGNED}j *\)"
_TOKEN = re.compile(
    rf"\s*+(?:(?:qml\.|qp\.)?(?:Pauli(?=[XYZ]))?(?P<letter>[IXYZ])(?:dentity)?\b"
    rf"(?:\((?:wires=)?(?P<wires>[^()]*+)\))?|(?P<number>{_COMPLEX}|{UNSIGNED}j?)|(?P<mark>[-+*@()])|\Z)"
)
_WRAPPERS = re.compile(
    r"np\.(?:float|complex)[0-9]+|tensor(?=\()|, requires_grad=\w+|\A[\w\s]{1,80}?(?:[=:]| is\b)"
)
_RENUMBER = "Number them first: qml.map_wires(H, {wire: n for n, wire in enumerate(H.wires)})."

Sum = dict[Pauli, complex]


def is_printed(text: str) -> bool:
    return "(" in text and bool(_OWN.search(without_comments(text)))


def read_printed(text: str, terms: PauliSum) -> None:
    parser = _Parser(_WRAPPERS.sub("", straight_quotes(plain_signs(without_comments(text)))), terms)
    try:
        total = parser.whole()
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{terms.where}: line {parser.line}: {error}") from None
    except RecursionError:
        raise InputError(f"{terms.where} nests its brackets too deeply. Simplify the operator.") from None
    for pauli, coefficient in total.items():
        terms.add(pauli, coefficient)


class _Parser:
    def __init__(self, text: str, terms: PauliSum) -> None:
        self._text, self._terms = text, terms
        self._position = self._operators = self._products = 0

    @property
    def line(self) -> int:
        rest = self._text[self._position :]
        return self._text.count("\n", 0, len(self._text) - len(rest.lstrip()) if rest.strip() else -1) + 1

    def whole(self) -> Sum:
        total = self._sum(outermost=True)
        if self._peek().lastgroup:
            raise self._unreadable()
        return total

    def _peek(self) -> re.Match[str]:
        if token := _TOKEN.match(self._text, self._position):
            return token
        raise self._unreadable()

    def _take(self, marks: str) -> str:
        token = self._peek()
        if token["mark"] and token["mark"] in marks:
            self._position = token.end()
            return token["mark"]
        return ""

    def _unreadable(self) -> ValueError:
        rest = self._text[self._position : self._position + 200].strip().partition("\n")[0]
        if not rest:
            return ValueError("the operator ends too early, so it is cut short. Copy it again.")
        return ValueError(
            f"cannot read {shown(rest)} as part of a PennyLane sum of Pauli terms. If the text is whole, "
            "print qml.pauli_decompose(qml.matrix(H)) instead."
        )

    def _sum(self, outermost: bool = False) -> Sum:
        total: Sum = {}
        sign = "+"
        while sign:
            before = self._operators
            for pauli, coefficient in self._product().items():
                total[pauli] = total.get(pauli, 0) + (coefficient if sign == "+" else -coefficient)
            sign = self._take("+-")
        if outermost and self._operators == before:
            raise ValueError("the last number has no operator, so the sum is cut short. Copy it again.")
        return total

    def _product(self) -> Sum:
        product = self._factor()
        while self._take("*@"):
            left, right, product = product, self._factor(), {}
            self._products += len(left) * len(right) - 1
            if self._products > MAX_TERMS:
                raise ValueError(f"the products make more terms than the limit of {MAX_TERMS:,}. Use fewer.")
            for p, a in left.items():
                for q, b in right.items():
                    r = Pauli(p.x ^ q.x, p.z ^ q.z)
                    turns = _ys(p) + _ys(q) - _ys(r) + 2 * (p.z & q.x).bit_count()
                    product[r] = product.get(r, 0) + a * b * (1, 1j, -1, -1j)[turns % 4]
        return product

    def _factor(self) -> Sum:
        if sign := self._take("+-"):
            return {pauli: c if sign == "+" else -c for pauli, c in self._factor().items()}
        if self._take("("):
            inner = self._sum()
            if not self._take(")"):
                raise self._unreadable()
            return inner
        token = self._peek()
        letter, wires = token["letter"], (token["wires"] or "").strip("[] ").replace(",", " ").split()
        if not (token["number"] or letter == "I" or (letter and len(wires) == 1)):
            raise self._unreadable()
        if named := [wire for wire in wires if not re.fullmatch("[0-9]{1,9}", wire)]:
            raise ValueError(
                f"the wire {shown(named[0].strip(chr(39)))} is not a qubit's number. {_RENUMBER}"
            )
        self._position = token.end()
        if token["number"]:
            return {Pauli(0, 0): to_complex(token["number"])}
        self._operators += 1
        self._terms.add_factors([(int(wire), "I") for wire in wires], 0)
        code, bit = LETTERS.index(letter), sum(1 << int(wire) for wire in wires)
        return {Pauli(bit * (code & 1), bit * (code >> 1)): 1}


def _ys(pauli: Pauli) -> int:
    return (pauli.x & pauli.z).bit_count()


def numbered_wires(operator: Any) -> list[int]:
    if named := [wire for wire in operator.wires if not isinstance(wire, Integral) or wire < 0]:
        raise ValueError(f"the wire {shown(named[0])} is not a qubit's number. {_RENUMBER}")
    return sorted(map(int, operator.wires))


def add_operator(operator: Any, names: set[str], terms: PauliSum) -> None:
    """Wire i is qubit i. `names` are those of the operator's classes."""
    if names & {"pennylane.FermiWord", "pennylane.FermiSentence"}:
        words = [(operator, 1)] if "pennylane.FermiWord" in names else operator.items()
        for word, coefficient in words:
            ladders = [(int(mode), action == "+") for (_, mode), action in sorted(word.items())]
            terms.add_ladders(ladders, complex(coefficient))
        return
    wires = numbered_wires(operator)
    terms.add_factors([(wire, "I") for wire in wires], 0)
    if (sentence := operator.pauli_rep) is not None:
        terms.expect(len(sentence))
        for word, coefficient in sentence.items():
            terms.add_factors([(int(wire), letter) for wire, letter in word.items()], complex(coefficient))
    elif len(wires) <= MAX_MATRIX_QUBITS and operator.has_matrix:
        add_matrix(operator.matrix(wire_order=wires), wires[::-1], terms)
    else:
        raise ValueError(
            f"this operator is neither a sum of Pauli terms nor a matrix on up to {MAX_MATRIX_QUBITS} wires. "
            "Convert it with qml.pauli_decompose."
        )
