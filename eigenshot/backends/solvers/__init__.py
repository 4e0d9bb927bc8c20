"""Classical solutions and density matrices. They serve the simulators and the cross-check alone."""
