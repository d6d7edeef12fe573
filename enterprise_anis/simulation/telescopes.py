"""Which telescope made each TOA, under one name whichever of its codes the files use."""

import re
from dataclasses import replace

import numpy as np

from ..core.records import Array
from .observations import Observations
from .terms import TimingTerms

#: The site of TOAs that belong to no particular telescope.
NO_TELESCOPE = "geocenter"
#: Other names and codes of telescopes, in tempo, tempo2 and PINT.
_OTHER_NAMES = {
    "arecibo": "ao 3 aoutc",
    "gbt": "gb 1 greenbank",
    "vla": "jvla 6",
    "parkes": "pks pk 7 murriyang",
    "jodrell": "jb jbo 8 jbdfb jbroach jbafb jodrellbank lovell",
    "effelsberg": "eff ef g",
    "nancay": "ncy nc f ncyobs nuppi nrt",
    "wsrt": "we i westerbork",
    "meerkat": "mk m",
    "chime": "ch y",
    "fast": "fa k",
    "gmrt": "gm r ugmrt",
    "": f"{NO_TELESCOPE} geocentre coe",
}
_USUAL = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}
#: NANOGrav's backends each belong to one telescope, which tells it where the site was not kept.
_OF_BACKEND = {"ASP": "arecibo", "PUPPI": "arecibo", "GASP": "gbt", "GUPPI": "gbt", "YUPPI": "vla"}


def usual_name(site: str) -> str:
    """Return the name under which a telescope is compared."""
    name = re.sub(r"\s|_pre_2021$", "", site.lower())
    return _USUAL.get(name, name)


def telescopes(pulsar: Observations) -> Array:
    """Return the usual name of each TOA's telescope, or an empty string if it has none."""
    sites = pulsar.timing.sites if pulsar.timing else np.full(pulsar.mjd.size, "")
    labels, places = np.unique(sites, return_inverse=True)
    names = np.array([usual_name(site) for site in labels.tolist()], dtype=object)[places]
    for backend in pulsar.noise.white if "" in labels else ():
        rows = (sites == "") & (pulsar.backends == backend)
        names[rows] = _OF_BACKEND.get(backend.rpartition("_")[2], "")
    return names


def moved_to(site: str, pulsar: Observations, rows: Array | bool = True) -> Observations:
    """Return a pulsar with some of its TOAs, by default all, made at another site."""
    size, terms = pulsar.mjd.size, pulsar.timing
    if terms is None:
        if site == NO_TELESCOPE and not np.any(telescopes(pulsar) != ""):
            return pulsar
        terms = TimingTerms(np.full(size, -1), np.empty((size, 0), dtype=bool), np.full(size, ""))
    return replace(pulsar, timing=replace(terms, sites=np.where(rows, site, terms.sites)))
