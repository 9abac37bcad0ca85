"""What the models are made of. The compiler hints live here, so that no model needs any."""
