"""Hide recorded traces, predict them, and score, tune and choose by the result."""
