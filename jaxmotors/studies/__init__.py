"""One file for each thing that a user can run. Each checks its input, runs a method and returns a result."""
