"""`Correlator`: from a PTA and noise parameters to pair correlations."""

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
from ..sky.geometry import checked_positions
from . import common
from .cache import ArrayCache, PulsarCache
from .fourier import reduce_to_fourier
from .internals import PulsarModel, pulsar_models
from .priors import lookup
from .self_check import require_working_enterprise


class Correlator(PairSource):
    """Computes pair correlations for an enterprise PTA, at any noise parameters.

    The timing model and the white noise are eliminated once, and again only for a pulsar whose
    white noise or basis changes. No result depends on what was evaluated before.

    Parameters
    ----------
    psrs
        The enterprise pulsars that the PTA was built from, in its order.
    pta
        A PTA with a common process, correlated or not.
    signal
        The name of that process, needed if there are several. The others count as noise.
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
        #: Each pulsar's arrival times and backends.
        self.observations = tuple((np.asarray(psr.toas), backends_of(psr)) for psr in psrs)
        self.signal = self._background.name
        self.cache = ArrayCache(list(map(PulsarCache, models, backgrounds)))
        self.parameters = ParameterSet(
            {name: par for model in models for name, par in model.parameters.items()}, self.names
        )
        notes = [warn(note) for note in position_notes(psrs)]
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
        """Return the data reduced to Fourier space, for a noise posterior and the refit null.

        The amplitudes and slopes of the common process and of each pulsar's achromatic red noise
        stay free, under the PTA's priors, and values for them in `params` are not used. Every
        other varying parameter needs a value in `params`, at which it is held.

        `params` may be a chain, in any form that `read_chain` takes or returns. What is not fitted
        here, such as white, DM and ephemeris terms, is then held at its medians, and a note says
        so. A mapping may have columns of samples for some names and values for others.
        """
        data = reduce_to_fourier(self, self.cache, Held.of(params, self.parameters))
        mjd = np.concatenate([toas for toas, _ in self.observations]) / DAY
        return replace(data, dates=(float(mjd.min()), float(mjd.max())))

    def with_residuals(self, residuals: Sequence[ArrayLike]) -> "Correlator":
        """Return a correlator for other residuals at the same TOAs, at almost no cost."""
        arrays = [finite_array(values, "residuals", unit="s") for values in residuals]
        if [a.shape for a in arrays] != [p.residuals.shape for p in self.cache.pulsars]:
            raise InputError("residuals must hold, for each pulsar, a value for each TOA")
        twin = copy.copy(self)
        twin.cache = ArrayCache(list(map(PulsarCache.with_residuals, self.cache.pulsars, arrays)))
        return twin

    def _products(self, values: Values) -> Products:
        return self.cache.products(values)

    def _own(self, keyword: str, values: Values) -> float | None:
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
