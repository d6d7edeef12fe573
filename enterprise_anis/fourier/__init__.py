"""Fourier data: the container, its parameters, its draws, and other people's chains."""
