"""`Correlator`: from a PTA and noise parameters to pair correlations."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import finite_array
from ..core.errors import InputError, listing, warn
from ..fourier.data import FourierData
from ..fourier.held import Held
from ..fourier.pair_source import PairSource
from ..fourier.parameters import ParameterSet, Values
from ..pairs import validation
from ..pairs.products import Products
from ..pairs.spectra import DAY
from ..pulsars.pulsar import Pulsar, backends_of
from ..pulsars.sanity import position_notes, refuse_duplicates
from ..pulsars.selection import selection_notes
from ..sky.geometry import checked_positions
from . import common
from .cache import ArrayCache, PulsarCache
from .fourier import reduce_to_fourier
from .internals import PulsarModel, pulsar_models
from .priors import lookup
from .self_check import require_working_enterprise


class Correlator(PairSource):
    """Computes the pair correlations of an enterprise PTA at any noise parameters.

    Use `pairs` for one set of parameters, `over_chain` for the samples of a noise chain, and
    `fourier_data` to have the noise fitted. The timing model and the white noise are eliminated
    once, and again only for a pulsar whose white noise or basis changes. No result depends on what
    was evaluated before, and the PTA is left as it was.

    Parameters
    ----------
    psrs
        The enterprise pulsars that the PTA was built from, in its order; at least three.
    pta
        An enterprise PTA with a common process, correlated or not, such as `standard_pta` builds.
    signal
        The name of that process, needed if there are several. The others count as noise.

    Attributes
    ----------
    names : tuple of str
        The pulsars' names.
    positions : numpy.ndarray
        Their equatorial unit vectors, shape (n_pulsars, 3).
    signal : str
        The name of the common process that is searched.
    notes : tuple of str
        Assumptions that every result from this correlator carries.
    """

    def __init__(self, psrs: Sequence[Pulsar], pta: Any, *, signal: str | None = None) -> None:
        require_working_enterprise()
        psrs, models = list(psrs), pulsar_models(pta)
        validation.require_three(len(psrs))
        refuse_duplicates(psrs)
        _require_match(psrs, models)
        backgrounds = common.choose(models, signal)
        self._background = backgrounds[0]
        self.names = tuple(str(psr.name) for psr in psrs)
        self.positions = checked_positions([psr.pos for psr in psrs])
        #: Each pulsar's TOAs in seconds, and the backend of each.
        self.observations = tuple((np.asarray(psr.toas), backends_of(psr)) for psr in psrs)
        self.signal = self._background.name
        self.cache = ArrayCache(list(map(PulsarCache, models, backgrounds)))
        self.parameters = ParameterSet(
            {name: par for model in models for name, par in model.parameters.items()}, self.names
        )
        notes = [warn(note) for note in position_notes(psrs)]
        notes += selection_notes(psrs)
        if others := [name for name in common.common_names(models) if name != self.signal]:
            notes.append(
                f"other common processes ({listing(others)}) count as noise that is not "
                "correlated between pulsars, in σ and in the ensemble null"
            )
        lacking = [f"{m.name} {entry}" for m in models if m.noise for entry in m.noise.left_out]
        if lacking:
            notes.append(f"these noise entries are left out of the model: {listing(lacking, 8)}")
        self.notes = tuple(notes)

    def __repr__(self) -> str:
        return f"Correlator of {len(self.names)} pulsars for the process {self.signal!r}"

    def fourier_data(self, params: Any = None) -> FourierData:
        """Reduce the data to Fourier space, so that a search can fit the noise itself.

        The amplitudes and slopes of the common process and of each pulsar's achromatic red noise
        stay free, under the PTA's priors. All other noise is held fixed (`eq-fourier-data`).

        Parameters
        ----------
        params
            A value for every other varying parameter, such as white, DM and ephemeris terms; values
            for the free ones are not used. It may be a chain, in any form that `read_chain` takes
            or returns, whose medians are then used, with a note. A mapping may have columns of
            samples for some names and single values for others.

        Returns
        -------
        FourierData
            For `search`, `analyse` and `noise_posterior`. It can be saved, and needs no enterprise.
        """
        data = reduce_to_fourier(self, self.cache, Held.of(params, self.parameters))
        mjd = np.concatenate([toas for toas, _ in self.observations]) / DAY
        return replace(data, dates=(float(mjd.min()), float(mjd.max())))

    def with_residuals(self, residuals: Sequence[ArrayLike]) -> Correlator:
        """Return a correlator for other residuals at the same TOAs, at almost no cost.

        Parameters
        ----------
        residuals
            For each pulsar, in order, its residuals in seconds, shape (n_toas,).

        Returns
        -------
        Correlator
            It shares this one's model and set-up.
        """
        arrays = [finite_array(values, "residuals", unit="s") for values in residuals]
        if [a.shape for a in arrays] != [p.residuals.shape for p in self.cache.pulsars]:
            raise InputError("residuals must hold, for each pulsar, a value for each TOA")
        twin = copy.copy(self)
        twin.cache = ArrayCache(list(map(PulsarCache.with_residuals, self.cache.pulsars, arrays)))
        return twin

    def _products(self, values: Values) -> Products:
        return self.cache.products(values)

    def _common_value(self, keyword: str, values: Values) -> float | None:
        argument = self._background.argument(keyword)
        return None if argument is None else lookup([argument], values)[0]


def _require_match(psrs: Sequence[Pulsar], models: Sequence[PulsarModel]) -> None:
    given, modelled = [psr.name for psr in psrs], [model.name for model in models]
    if given != modelled:
        odd = sorted(set(given) ^ set(modelled))
        cause = f"only one of them has {listing(odd)}" if odd else "they are in another order"
        raise InputError(f"the pulsars do not match the PTA: {cause}")
    for psr, model in zip(psrs, models, strict=True):
        if not np.array_equal(psr.residuals, model.residuals, equal_nan=True):
            raise InputError(
                f"the pulsars do not match the PTA: it was built from other residuals of {psr.name}"
            )
