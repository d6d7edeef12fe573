"""What every stage shares: errors, immutable records, limits, random streams and numerics."""
