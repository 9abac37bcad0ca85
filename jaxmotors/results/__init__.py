"""What studies return, each in a module that bears its name, and how a saved one is loaded."""
