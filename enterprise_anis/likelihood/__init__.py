"""The exact likelihood of a sky: its value, point sources, and posteriors of harmonics."""
