"""The run loop, the store, sweeps, the report and the command line. Internal."""
