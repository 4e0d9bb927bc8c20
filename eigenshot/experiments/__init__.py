"""What to run: specs, Hamiltonian readers, start states and the planner. Internal."""
