"""Many spines from one atlas of legs: over a leg, a shape is only a drag and how it changes."""
