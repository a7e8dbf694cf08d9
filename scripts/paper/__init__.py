"""The paper's experiments, one to a module. Each has `run`, and setups `REDUCED` and `FULL`."""
