"""From cases to answers. `solve` is the one way, and each folder is a method."""
