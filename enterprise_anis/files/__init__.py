"""Reading pairs and results, and exporting maps."""

from .._moved import attributes

__getattr__ = attributes(__name__)
