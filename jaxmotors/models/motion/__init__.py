"""What any family's models may use: flights, random numbers and diffusion."""
