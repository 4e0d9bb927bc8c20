# The QSP sampler: one ancilla accepts or rejects a random phase, with no Fourier transform.
# Exact: -0.52.

hamiltonian:
  terms: {"Z0 Z1": 0.5, "X0 X1": 0.01, "Y0 Y1": 0.01}
state:
  amplitudes: {"01": 1, "10": -1}       # normalised for you
interval: [-1.0, 0.0]
circuit: qsp
evolution: {time: 2.0}
window: {kind: gaussian, qubits: 5}     # sets the depth; the register is still one qubit
shots: 20000             # only the accepted ones are kept
seed: 1
