# The Ising experiment with probabilistic error cancellation, which removes the noise's bias.
# Exact: -2.46.

hamiltonian:
  model: {kind: ising, sites: 4, coupling: 0.46, field: 0, longitudinal_field: -0.27}
state: {bits: "1111", ry: 0.8}
interval: [-3.14159265, -1.57079633]
evolution: {time: 1.0}
window: {kind: rectangular, qubits: 8}
noise: {kind: local-depolarizing, fidelity: 0.36787944}
mitigation: pec          # or {kind: pec, model: rates.yaml}, with rates that you learned
estimator: nu-fmpe
shots: 2000
seed: 1
