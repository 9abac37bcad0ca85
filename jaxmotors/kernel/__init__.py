"""What a model is, and the parts that any family's models may use: flights, random numbers and diffusion."""
