# The paper's Ising experiment: four spins, and noise that spares 1/e of the shots.
# Exact: -2.46.

hamiltonian:
  terms:                 # "" would be the constant
    Z0: 0.27
    Z1: 0.27
    Z2: 0.27
    Z3: 0.27
    Z0 Z1: -0.46
    Z1 Z2: -0.46
    Z2 Z3: -0.46
state: {bits: "1111", ry: 0.8}          # overlap 0.518 with the ground state
interval: [-3.14159265, -1.57079633]
evolution: {time: 1.0}
window: {kind: rectangular, qubits: 8}
noise: {kind: local-depolarizing, fidelity: 0.36787944}
estimator: fmpe          # compare: eigenshot estimate STORE --estimator mean
shots: 1000
seed: 1
