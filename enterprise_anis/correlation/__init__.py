"""From enterprise's pulsars and PTA to X, Z and pair correlations."""
