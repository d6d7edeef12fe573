"""The common spectrum that the names in --params or --chain stand for."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError, listing
from ..fourier.chain import Chain
from ..fourier.synonyms import COMMON_NAME

#: By the end of a parameter's name, the spectrum of enterprise_extensions that has it. Each has
#: the parameters of some below it too.
_OTHER_SPECTRA = {
    "log10_fknee": "turnover_knee",
    "log10_fbend": "turnover",
    "log10_fb": "broken_powerlaw",
    "log10_b": "flat_powerlaw",
    "k_dropbin": "dropout_powerlaw",
    "k_drop": "dropout_powerlaw",
}


def free_spectrum_bins(params: Mapping[str, Any] | None, chain: Chain | None) -> int:
    """Return the number of bins of a common free spectrum, or 0 for a power law.

    Any other spectrum is refused, as the standard model would take it for a power law.
    """
    sizes = {str(name): np.size(value) for name, value in (params or {}).items()}
    sizes |= dict.fromkeys([*chain.constants, *chain.names] if chain else (), 1)

    def named(ending: str) -> list[str]:
        return [name for name in sizes if re.fullmatch(f"{COMMON_NAME}_{ending}", name.lower())]

    for ending, spectrum in _OTHER_SPECTRA.items():
        # A hypermodel has the columns of models that are not kept. Those get a warning later.
        if (names := named(ending)) and "nmodel" not in sizes:
            raise InputError(
                f"{listing(names)} belongs to the common spectrum {spectrum}, and the command has "
                "only a power law and a free spectrum. Add --null refit, which allows for any "
                "spectrum; or in Python, give your own PTA to a Correlator"
            )
    free, amplitudes = named(r"log10_rho(_\d+)?"), named("log10_a")
    sampled = set(chain.names if chain else ())
    if sampled.intersection(free):  # as ever, a chain's columns replace given values
        free, amplitudes = ([n for n in names if n in sampled] for names in (free, amplitudes))
    return 0 if amplitudes else sum(sizes[name] for name in free)
