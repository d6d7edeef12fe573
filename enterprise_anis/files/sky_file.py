"""The reader of a sky map under its name among the package's files."""

from __future__ import annotations

from ..sky.model import Sky

read_sky = Sky.from_fits
