# The Hubbard model on two sites at half filling, from its mean-field state.
# Exact: -0.8284271.

hamiltonian:
  model: {kind: hubbard, sites: 2, hopping: 1, interaction: 4}   # sites: [2, 2] is a grid
  electrons: 2
state: hartree-fock
precision: 0.002
seed: 1
