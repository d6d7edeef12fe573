"""When could an array tell? Ideal arrays, design formulas, and forecasts against baseline."""
