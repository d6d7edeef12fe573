"""The reader of a sky map under its name among the package's files."""

from ..sky.model import Sky

read_sky = Sky.from_fits
