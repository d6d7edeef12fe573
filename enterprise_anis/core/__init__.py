"""What every stage shares: errors, immutable records, limits, files and parallel runs."""
