"""Which telescope made each TOA, under one name whichever of its codes the files use."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.records import Array
from ..pulsars.telescopes import site_name, site_of_backend
from .observations import Observations
from .terms import TimingTerms

#: The site of TOAs that belong to no particular telescope.
NO_TELESCOPE = "geocenter"


def usual_name(site: str) -> str:
    """Return the name under which a telescope is compared; that of `NO_TELESCOPE` is empty."""
    name = site_name(site)
    return "" if name == NO_TELESCOPE else name


def _sites(pulsar: Observations) -> Array:
    """Return each TOA's site, from its backend where none was kept; empty if that fails too."""
    sites = np.full(pulsar.mjd.size, "", dtype=object)
    for backend in pulsar.noise.white:
        sites[pulsar.backends == backend] = site_of_backend(backend)
    if pulsar.timing is None:
        return sites
    return np.where(pulsar.timing.sites == "", sites, pulsar.timing.sites)


def has_unknown_sites(pulsar: Observations) -> bool:
    """Tell whether the telescope of some TOA is known neither from its site nor its backend."""
    return bool(np.any(_sites(pulsar) == ""))


def telescopes(pulsar: Observations) -> Array:
    """Return the usual name of each TOA's telescope, or an empty string if it has none."""
    labels, places = np.unique(_sites(pulsar).astype(str), return_inverse=True)
    return np.array([usual_name(site) for site in labels.tolist()], dtype=object)[places]


def moved_to(site: str, pulsar: Observations, rows: Array | bool = True) -> Observations:
    """Return a pulsar with some of its TOAs, by default all, made at another site."""
    size, terms = pulsar.mjd.size, pulsar.timing
    if terms is None:
        if site == NO_TELESCOPE and not np.any(telescopes(pulsar) != ""):
            return pulsar
        terms = TimingTerms(np.full(size, -1), np.empty((size, 0), dtype=bool), np.full(size, ""))
    return replace(pulsar, timing=replace(terms, sites=np.where(rows, site, terms.sites)))
