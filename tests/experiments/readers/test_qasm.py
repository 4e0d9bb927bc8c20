"""OpenQASM that the parsers alone would misread or choke on, and PennyLane's operators as unitaries."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Gate
from qiskit.quantum_info import Operator, random_statevector

from eigenshot.circuits.evolution.unitary import applied
from eigenshot.experiments.loading import load_experiment
from eigenshot.experiments.readers import qasm3_guards
from tests.experiments.loading import refusal, write

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{}];\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[{}] q;\n'


def load(head, body, qubits=1):
    path = write("u.qasm", head.format(qubits) + body)
    return load_experiment({"unitary": path, "state": "0" * qubits, "shots": 10})


def acting(experiment, on=None):
    problem = experiment.problem
    return applied(problem.unitary.gates, np.eye(2**problem.hamiltonian.qubits) if on is None else on)


def listed(pattern, count):
    return ", ".join(map(pattern.format, range(count)))


@pytest.mark.parametrize(
    ("body", "wrong", "right", "phase"),
    [
        ("p({}*pi) q[0];", "3/4", "3/4.0", 3 * np.pi / 4),
        ("p(1+{}) q[0];", "-7/2", "-7/2.0", -2.5),
        ("gphase({});", "(1+2)/(2*2)", "1.0*(1+2)/(2*2)", 0.75),
        ("pow({}) @ z q[0];", "1/2", "1/2.0", np.pi / 2),
        ("gate g(t) a {{ p(t*({})) a; }} g(3) q[0];", "1/2", "1/2.0", 1.5),
        ("for int i in [1:2] {{ p({}) q[0]; }}", "i/4", "i/4.0", 0.75),
    ],
)
def test_a_division_of_integers_is_refused_with_a_fix_that_works(body, wrong, right, phase):
    message = refusal(load, QASM3, body.format(wrong))
    assert f"line 4: '{wrong}' divides integers" in message
    assert f"Write '{right}'" in message
    assert np.angle(acting(load(QASM3, body.format(right)))[1, 1]) == pytest.approx(phase)


@pytest.mark.parametrize(
    ("head", "body"),
    [
        (QASM2, "p(3/4*pi) q[0];"),
        (QASM3, "p(3*pi/4) q[1/2];"),
        (QASM3, "p(6/2*pi/4) q[0];"),
        (QASM3, "gate g(t) a { p(t/4*pi) a; } g(3) q[0];"),
        (QASM3, "for int i in [1:2] { p(pi*i/4) q[0]; }"),
    ],
)
def test_other_divisions_are_read(head, body):
    assert np.angle(acting(load(head, body))[1, 1]) == pytest.approx(3 * np.pi / 4)


@pytest.mark.parametrize("head", [QASM2, QASM3])
@pytest.mark.parametrize(
    "body",
    ["p(1,25) q[0];", "rz(-(1,25)*pi) q;", "u3(0, 1,25, 2) q;", "gphase(1,25);", "gate g(t) a {} g(1,25) q;"],
)
def test_a_decimal_comma_is_named(head, body):
    assert "decimal comma. Write a point, as in '1.25'" in refusal(load, head, body)


def test_a_comma_between_two_angles_is_not_decimal():
    assert np.angle(acting(load(QASM2, "u3(0,1,2) q;"))[1, 1]) == pytest.approx(3)


@pytest.mark.parametrize(
    ("line", "phase", "codes"),
    [
        ("gphase(0.3) ;", -0.3, []),
        ("gphase(-3e-1) q[0],q[1];", 0.3, []),
        ("gphase(pi);", np.pi, []),
        ("gphase(0.3);", 0.3, ["input-assumed"]),
        ("gate g(t) a { gphase(t/2); } g(0.6) q[0];", 0.3, ["input-assumed"]),
        ("gate gphase(t) a { } gphase(0.3) q[0];", 0, []),
    ],
)
def test_a_global_phase_under_version_2(line, phase, codes):
    experiment = load(QASM2, line + "z q[1];", 2)
    assert np.allclose(acting(experiment), np.exp(1j * phase) * np.diag([1, 1, -1, -1]))
    assert [warning.code for warning in experiment.warnings] == codes


@pytest.mark.parametrize("head", [QASM2, QASM3])
def test_a_gates_angles_are_bound_in_their_declared_order(head):
    gate = "gate g(theta, phi, idle, lambda) a { U(theta, -(-phi), 2 * lambda / 2) a; }"
    wanted = QuantumCircuit(1)
    wanted.u(0.1, 0.2, 0.4, 0)
    assert np.allclose(acting(load(head, gate + "g(0.1, 0.2, 0.3, 0.4) q[0];")), Operator(wanted).data)


def nested(depth, call, width=lambda level: 1):
    lines = [f"gate g0 {listed('a{}', width(0))} {{ h a0; t a0; }}"]
    for level in range(1, depth + 1):
        qubits = listed("a{}", width(level))
        lines.append(f"gate g{level} {qubits} {{ {call.replace('G', f'g{level - 1} {qubits};')} }}")
    return "\n".join(lines) + f"\ng{depth} {listed('q[{}]', width(depth))};"


@pytest.mark.parametrize(
    ("head", "body"),
    [
        (QASM2, nested(40, "G G")),
        (QASM3, nested(40, "G G")),
        (QASM3, nested(40, "G G").rpartition("\n")[0]),
        (QASM3, nested(10, "G G") + "g10 q[0];" * 20),
        (QASM3, nested(6, "pow(10) @ G", lambda _: 14)),
        (QASM3, nested(1, f"pow({10**30}) @ G", lambda _: 14)),
        (QASM3, nested(13, "ctrl @ G", lambda level: level + 1)),
    ],
    ids=range(7),
)
def test_nested_definitions_are_counted_before_they_are_expanded(head, body, monkeypatch):
    monkeypatch.delattr("qiskit_qasm3_import.convert")
    monkeypatch.delattr("eigenshot.experiments.readers.state_circuits.Unrolling.add")
    assert "limit of 50,000 steps" in refusal(load, head, body, 14)


def test_a_power_of_a_wide_gate_builds_no_matrix(monkeypatch):
    monkeypatch.delattr(Gate, "power")
    ladder = "".join(f"ry(t) a{k}; cx a{k}, a{k + 1}; " for k in range(13))
    gate, call = f"gate g(t) {listed('a{}', 14)} {{ {ladder} }}\n", f"g(0.3) {listed('q[{}]', 14)};"
    once = QuantumCircuit(14)
    for k in range(13):
        once.ry(0.3, k)
        once.cx(k, k + 1)
    start = random_statevector(2**14, seed=1)
    found = acting(load(QASM3, f"{gate}pow(2) @ {call}", 14), start.data)
    assert np.allclose(found, start.evolve(once).evolve(once).data)
    assert "not a whole number" in refusal(load, QASM3, f"{gate}pow(0.5) @ {call}", 14)


@pytest.mark.parametrize(
    "body",
    [
        "pow(-2) @ g(0.3) q[2], q[0];",
        "pow(0) @ g(0.3) q[2], q[0];",
        "inv @ pow(3) @ negctrl @ pow(2.0) @ g(0.3) q[1], q[2], q[0];",
        "pow(2) @ g(0.3) q[0], q[1:2];",
        "gate f(t) a, b { pow(2) @ g(2 * t) b, a; } for int i in [1:2] { pow(3) @ f(i) q[0], q[1]; }",
        "pow(0.5) @ negctrl @ ctrl @ p(1) q[2], q[0], q[1];",
    ],
)
def test_repeating_a_gate_gives_the_power_of_its_matrix(body, monkeypatch):
    monkeypatch.setattr(qasm3_guards, "MAX_SYNTHESISED_QUBITS", 1)
    gate = "gate g(t) a, b { ry(t) a; cx a, b; gphase(0.2); s b; }"
    unrolled = "pow(6) @ g(2) q[1], q[0]; pow(6) @ g(4) q[1], q[0];" if "for" in body else body
    wanted = Operator(qasm3.loads(QASM3.format(3) + gate + unrolled)).data
    assert np.allclose(acting(load(QASM3, gate + body, 3)), wanted)


@pytest.mark.slow
def test_pennylane_itself():
    qml = pytest.importorskip("pennylane")
    h = qml.dot([0.5, -0.3, 0.2], [qml.Z(0), qml.X(0) @ qml.X(1), qml.Y(1)])
    tape = qml.tape.QuantumScript([qml.RZ(0.2, 0), qml.GlobalPhase(0.3), qml.SX(1), qml.CRY(0.4, [1, 0])])
    for operator in [
        tape,
        qml.Qubitization(h, control=[2, 3]),
        qml.TrotterProduct(h, 0.5, n=2, order=2),
        qml.evolve(h, 0.3),
        qml.ctrl(qml.Hadamard(0) @ qml.T(3), [1, 2], [0, 1], work_wires=[4]),
        qml.adjoint(qml.QFT([2, 0, 1])) @ (1j * qml.Y(1)),
        qml.pow(qml.SWAP([0, 2]), 0.5),
    ]:
        qubits = max(operator.wires) + 1
        experiment = load_experiment({"unitary": operator, "state": "0" * qubits, "shots": 10})
        assert np.allclose(acting(experiment), qml.matrix(operator, wire_order=range(qubits)[::-1]))
    written = load("", qml.to_openqasm(tape, measure_all=False), 2)
    assert np.allclose(acting(written), qml.matrix(tape, wire_order=[1, 0]))
    for operator, words in [
        (h, "not unitary"),
        (2 * qml.prod(*map(qml.X, range(9))), "cannot be turned into gates"),
        (qml.X("a"), "map_wires"),
        (qml.BitFlip(0.1, 0), "neither a decomposition"),
        (qml.RX([0.1, 0.2], 0), "batch"),
    ]:
        assert words in refusal(load_experiment, {"unitary": operator, "state": "0", "shots": 10})
