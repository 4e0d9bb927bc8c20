# The semiclassical circuit, which measures and reuses its control qubits instead of holding them all.
# Exact: -2.2360680.

hamiltonian:
  model: {kind: ising, sites: 2, coupling: 1, field: 1}
state: {ry: 1.5707963}   # every spin along X
interval: {guess: -2.2, gap: 2}
circuit: semiclassical   # needs a device with mid-circuit measurement and feedback
window: {kind: sine, qubits: 6}
precision: 0.001
seed: 1
