"""Cross-bridges attach, pull once and let go. `laws` is what one does, and `theory` their mean field."""
