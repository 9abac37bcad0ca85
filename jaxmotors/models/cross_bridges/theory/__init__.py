"""What can be said of cross-bridges without randomness."""
