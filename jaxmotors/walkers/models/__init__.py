"""The models of walkers, each in a file that bears its name."""
