"""The models of cross-bridges, each in a file that bears its name."""
