"""The questions that users ask: each checks its input, runs the ensemble and returns a result."""
