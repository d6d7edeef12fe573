"""When could an array tell? Ideal arrays, design formulas, and forecasts against baseline."""

from .._moved import attributes

__getattr__ = attributes(__name__)
