"""Calibration: null draws, p-values, thresholds, detection probabilities and upper limits."""
