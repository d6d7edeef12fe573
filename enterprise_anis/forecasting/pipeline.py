"""From a dataset's simulated TOAs to pairs, by the same code as for real data."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..correlation.correlator import Correlator
from ..correlation.likelihood import maximum_likelihood
from ..correlation.standard import standard_pta
from ..noise.posterior import NoisePosterior, quiet_posterior
from ..pairs import Pairs
from ..running.memo import once_per_process
from ..simulation.builtin import BuiltinEngine
from ..simulation.dataset import Dataset
from ..simulation.noise import Background, draw_delays, true_params
from ..sky.model import Sky, as_sky
from ..storage import fingerprint
from .direct import direct_fourier_data


@dataclass(frozen=True)
class Pipeline:
    """From one baseline's simulated TOAs to pairs, through the standard model."""

    dataset: Dataset
    background: Background
    seed: int
    refit: bool
    key: str

    @classmethod
    def of(cls, dataset: Dataset, background: Background, seed: int, refit: bool) -> Pipeline:
        """Return the pipeline of a dataset, keyed by what its correlator depends on."""
        dataset = Dataset(tuple(replace(p, par=None, sources=()) for p in dataset.pulsars))
        return cls(dataset, background, seed, refit, fingerprint(dataset, background))

    @property
    def amplitude2(self) -> float:
        """The injected A², with the sky's mean power in it."""
        return self.background.amplitude**2 * as_sky(self.background.sky).mean

    @property
    def sky(self) -> Sky | None:
        """The injected sky, scaled to a mean power of 1."""
        sky = self.background.sky
        return None if sky is None else sky * (1 / sky.mean)

    def isotropic(self) -> Pipeline | None:
        """Return the pipeline of a Gaussian, isotropic background as loud; None if this is one."""
        if self.background.sky is None and self.background.binaries is None:
            return None
        even = replace(self.background, amplitude=self.amplitude2**0.5, sky=None, binaries=None)
        return replace(self, background=even)  # with the same key, as the model is the same

    def _correlator(self) -> Correlator:
        def build() -> Correlator:
            psrs = BuiltinEngine(self.dataset).pulsars([0 * p.mjd for p in self.dataset.pulsars])
            size, gamma = self.background.n_frequencies, self.background.gamma
            correlator = Correlator(psrs, standard_pta(psrs, gw_freqs=size, gamma=gamma))
            correlator.products(true_params(self.dataset, self.background))
            return correlator

        return once_per_process("correlator", self.key, build)

    def expected(self) -> Pairs:
        """Return the pairs of the true noise model, with ρ = 0."""
        direct = direct_fourier_data(self.dataset, self.background.n_frequencies)
        model = self._correlator() if direct is None else direct
        return model.pairs(true_params(self.dataset, self.background))

    def _simulated(self, realisation: int) -> Correlator:
        toas = BuiltinEngine(self.dataset).toas
        delays = draw_delays(self.dataset, toas, self.background, self.seed, realisation)
        return self._correlator().with_residuals(delays)

    def measured(self, realisation: int) -> Pairs:
        """Return the pairs of one realisation."""
        correlator, truth = self._simulated(realisation), true_params(self.dataset, self.background)
        return correlator.pairs(maximum_likelihood(correlator) if self.refit else truth)

    def fitted(self, realisation: int) -> NoisePosterior:
        """Return the noise posterior of one realisation."""
        return quiet_posterior(self._simulated(realisation).fourier_data(), self.background.gamma)
