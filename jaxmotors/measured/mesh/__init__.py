"""From the surface mesh of a measured spine to its radius along a centre line."""
