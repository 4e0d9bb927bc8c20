# Only a Hamiltonian, a state and a precision: a pilot run and the planner choose the rest.
# Exact: -0.7211103. The taller peak at +0.72 is an excited state. See also 'eigenshot plan'.

hamiltonian:
  terms: {"Z0": 0.3, "Z1": 0.1, "X0 X1": 0.6}
state: {bits: "00"}      # qubit 0 leftmost
precision: 0.001
seed: 1
