"""Noise models, from the files in which arrays publish them."""
