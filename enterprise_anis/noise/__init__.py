"""Fourier data, the posterior of its noise, and other people's chains."""
