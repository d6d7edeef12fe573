"""`FourierData`: all that an array's TOAs say of the common process and of the red noise."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import number, whole_number
from ..core.display import Described, Description
from ..core.errors import InputError
from ..core.numerics import one_blas_thread
from ..core.records import Array, Record, freeze
from ..core.seeds import Stream, generator
from ..pairs import Products
from ..pairs.draws import Injection, SkyMixer
from ..pairs.populations import Population, Universe
from ..pairs.spectra import GAMMA_BINARIES, GW_FREQUENCIES
from ..pairs.validation import checked_names, require_three, staying
from ..sky.binaries import Binaries
from ..sky.geometry import checked_positions
from ..storage import Saveable, stored
from ..storage.archive import INFORMATIVE
from . import injection, validation
from .binaries import binary_TNr
from .dates import checked_dates
from .pair_source import PairSource
from .parameters import Parameter, ParameterSet, Values, checked_params
from .priors import COMMON_AMPLITUDES, RED_AMPLITUDES, SLOPES, PowerLaw, Prior
from .pulsar import FourierPulsar
from .solve import solve_all
from .synonyms import renamed


@stored("fourier_data")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FourierData(Described, Saveable, Record, PairSource):
    """An array's data in the sines and cosines T of the common process and the red noise.

    With Ñ the noise that is held fixed (white noise, timing model, chromatic processes),
    TNT = Tᵀ Ñ⁻¹ T and TNr = Tᵀ Ñ⁻¹ r are sufficient for every search here. They come from
    `Correlator.fourier_data`, from `from_arrays` or from `load`.
    """

    #: The pulsars' names.
    names: tuple[str, ...]
    #: Equatorial unit vectors, shape (n_pulsars, 3).
    positions: Array
    #: In 1/s², shape (n_pulsars, n_columns, n_columns): a sine and a cosine for each frequency,
    #: those of the common process first. A pulsar with fewer columns has zeros in the rest.
    TNT: Array
    #: In 1/s, shape (n_pulsars, n_columns).
    TNr: Array
    #: The common process.
    common: PowerLaw
    #: Each pulsar's red noise, if it has any.
    red: tuple[PowerLaw | None, ...]
    #: The name of the common process.
    signal: str = "gw"
    #: The values of the parameters in Ñ.
    held: Mapping[str, Any] = field(default_factory=dict)
    #: Those of them that were given, and so belong in a sample of the noise.
    given: tuple[str, ...] = ()
    #: The PTA's parameter for a free common spectrum, if it has one.
    free_spectrum: str | None = None
    #: Assumptions that a reader of any result should know.
    notes: tuple[str, ...] = ()
    #: The MJDs of the array's first and last TOAs, if they are known.
    dates: tuple[float, float] | None = field(default=None, metadata=INFORMATIVE)

    @classmethod
    def from_arrays(
        cls,
        positions: ArrayLike,
        frequencies: ArrayLike,
        TNT: ArrayLike,
        TNr: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        gw_freqs: int = GW_FREQUENCIES,
        dates: Any = None,
    ) -> FourierData:
        """Build Fourier data from plain arrays.

        The parameters are ``NAME_red_noise_log10_A`` ~ U(−20, −11), ``NAME_red_noise_gamma`` ~
        U(0, 7), ``gw_log10_A`` ~ U(−18, −11), and ``gw_gamma``, which is 13/3 unless it is given.

        Parameters
        ----------
        positions
            Equatorial unit vectors, shape (n_pulsars, 3).
        frequencies
            In Hz, shape (n_frequencies,). Every pulsar has red noise at all of them.
        TNT
            In 1/s², shape (n_pulsars, n_columns, n_columns), with a sine and then a cosine column
            for each frequency.
        TNr
            In 1/s, shape (n_pulsars, n_columns).
        names
            Of the pulsars.
        gw_freqs
            How many of the lowest frequencies the common process has.
        dates
            The MJDs of the array's first and last TOA, which fix the phase of a binary. The sines
            and cosines must then be those of the time in seconds since MJD 0, as enterprise's are.

        Returns
        -------
        FourierData
        """
        positions = checked_positions(positions)
        require_three(len(positions))
        names = checked_names(names, len(positions))
        f = validation.checked_frequencies(frequencies)
        if whole_number(gw_freqs, "gw_freqs", 1) > f.size:
            raise InputError(f"gw_freqs is {gw_freqs}, but there are only {f.size} frequencies")
        bins, slope = np.arange(f.size), Prior("gw_gamma", GAMMA_BINARIES, GAMMA_BINARIES)

        def red(stem: str) -> PowerLaw:
            amplitude = Prior(f"{stem}_log10_A", *RED_AMPLITUDES)
            return PowerLaw(amplitude, Prior(f"{stem}_gamma", *SLOPES), f, bins)

        amplitude = Prior("gw_log10_A", *COMMON_AMPLITUDES)
        return cls(
            names=names,
            positions=positions,
            TNT=(matrices := validation.checked_TNT(TNT, names, 2 * f.size)),
            TNr=validation.checked_TNr(TNr, names, matrices),
            common=PowerLaw(amplitude, slope, f[:gw_freqs], bins[:gw_freqs]),
            red=tuple(red(f"{name}_red_noise") for name in names),
            dates=None if dates is None else checked_dates(dates),
        )

    @property
    def frequencies(self) -> Array:
        """The frequencies in Hz of the leading columns, as far as all pulsars share them."""
        table = np.full((len(self.names), self.TNr.shape[1] // 2), np.nan)
        for row, red in zip(table, self.red, strict=True):
            for process in filter(None, [red, self.common]):
                row[process.bins] = process.frequencies
        is_shared = (table == table[0]).all(axis=0)
        return table[0, np.logical_and.accumulate(is_shared)]

    @property
    def _rho_name(self) -> str:
        """The name of a free common spectrum, which `pairs` takes in place of the power law."""
        return self.free_spectrum or f"{self.signal}_log10_rho"

    @cached_property
    def pulsars(self) -> tuple[FourierPulsar, ...]:
        """The set-up of each pulsar."""
        with one_blas_thread():
            each = zip(self.TNT, self.red, strict=True)
            return tuple(FourierPulsar.of(TNT, self.common, red) for TNT, red in each)

    @property
    def whitened(self) -> list[Array]:
        """Each pulsar's data y = R w + unit white noise, where RᵀR = TNT and Rᵀy = TNr."""
        return [p.whitening @ TNr for p, TNr in zip(self.pulsars, self.TNr, strict=True)]

    @cached_property
    def parameters(self) -> ParameterSet:  # type: ignore[override]
        """The model's parameters."""
        found = {
            name: Parameter(np.size(v) if np.ndim(v) else None, SimpleNamespace(value=v), True)
            for name, v in self.held.items()
        }
        priors = [p for law in filter(None, [self.common, *self.red]) for p in law.priors if p.name]
        for prior in priors:
            source = SimpleNamespace(value=prior.low) if prior.fixed else None
            found.setdefault(prior.name, Parameter(source=source))
        vector = {self._rho_name: Parameter(self.common.frequencies.size)}
        if not self.common.slope.fixed:  # a free spectrum needs none
            vector[self.common.slope.name] = Parameter(source=SimpleNamespace(value=GAMMA_BINARIES))
        return ParameterSet(found, self.names, {self.common.amplitude.name: vector})

    def _values(self, params: Mapping[str, Any]) -> Values:
        """Return a checked value for every parameter, from any of its usual names."""
        ours, _ = renamed(checked_params(params), self.parameters.known)
        return self.parameters.complete(ours)

    def spectra(self, values: Values) -> tuple[Array, Array]:
        """Return the variances of the common process and of the red noise, in s².

        Parameters
        ----------
        values
            A checked value for every parameter.

        Returns
        -------
        common : ndarray
            Shape (n_bins,).
        red : ndarray
            Shape (n_pulsars, n_frequencies): at each pulsar's own frequencies, and then zeros.
        """
        if self._rho_name in values:
            common = 100.0 ** values[self._rho_name]  # ρ², from log10 ρ
        else:
            common = self.common.variance_at(values)
        red = np.zeros((len(self.names), self.TNr.shape[1] // 2))
        for row, law in zip(red, self.red, strict=True):
            if law is not None:
                row[: law.bins.size] = law.variance_at(values)
        for label, variance in zip((self.signal, *self.names), (common, *red), strict=True):
            if not variance.max() < 1e200:  # far above any signal, and below an overflow
                raise InputError(f"the parameters of {label} give an infinite variance")
        return common, red

    def products_at(self, common: Array, red: Array) -> Products:
        """Return X and Z under the variances `common` and `red`, as `spectra` gives them."""
        X, Z = self.solve(self.whitened, common[None], red[:, None])[:2]
        return Products(X[0], Z[0], self.common.frequencies, common)

    def solve(
        self, whitened: Sequence[Array], common: Array, red: Array, n_bins: int | None = None
    ) -> tuple[Array, Array, Array]:
        """Return X, Z and the uncorrelated log-likelihood of some draws, along the first axis.

        `red` has shape (n_pulsars, n_draws, n_frequencies). `common` has that shape too, or lacks
        the pulsars. Only the lowest `n_bins` bins of X and Z are computed, by default all.
        """
        n, k = red.shape[1], 2 * (n_bins or common.shape[-1])
        phi = self._on_columns(red)
        phi[..., : 2 * common.shape[-1]] += common.repeat(2, axis=-1)
        X, Z, total = np.empty((n, len(red), k)), np.empty((n, len(red), k, k)), np.zeros(n)
        for a, (pulsar, y) in enumerate(zip(self.pulsars, whitened, strict=True)):
            total += solve_all(pulsar.R, phi[a], y.reshape(n, -1), X[:, a], Z[:, a])
        return X, Z, total

    def _on_columns(self, red: Array) -> Array:
        """Return values at the frequencies of each pulsar's red noise as those of all columns."""
        placed = np.zeros((*red.shape[:2], self.TNr.shape[1] // 2))
        for row, values, law in zip(placed, red, self.red, strict=True):
            if law is not None:
                row[:, law.bins] = values[:, : law.bins.size]
        return placed.repeat(2, axis=-1)

    def _products(self, values: Values) -> Products:
        return self.products_at(*self.spectra(values))

    def _common_value(self, keyword: str, values: Values) -> float | None:
        prior = self.common.amplitude if keyword == "log10_A" else self.common.slope
        return None if self._rho_name in values else prior.value(values)

    def draw(
        self,
        params: Mapping[str, Any],
        *,
        seed: int = 0,
        sky: Injection = None,
        binaries: Binaries | Population | None = None,
    ) -> FourierData:
        """Return simulated data of the same array, under the noise `params`.

        They take the place of the data; `inject` adds to them.

        Parameters
        ----------
        params
            Values of the red noise and of the common process, under enterprise's names.
        seed
            Of the noise and the waves.
        sky
            As for `Pairs.draw`; by default isotropic.
        binaries
            Coherent waves with Earth and pulsar terms: `Binaries` on top of the common process, or
            one universe of a population in its place. A wave between two bins is approximated by
            its Fourier series.

        Returns
        -------
        FourierData
            It shares all set-up with these data.
        """
        common, red = self.spectra(self._values(params))
        mixer, waves = SkyMixer.build(sky, self.positions, common.size), np.zeros_like(self.TNr)
        if binaries is not None:
            universe = Universe.draw(
                binaries, self.common.frequencies, common, len(red), seed, seed
            )
            common = universe.variances
            waves = binary_TNr(universe, self.positions, self.frequencies, self.TNT)
        rng = generator(seed, Stream.FOURIER_DATA, 0)
        with one_blas_thread():
            ys = self.draw_whitened(common[None], red[:, None], mixer, rng)
        TNr = self.with_whitened([y[0] for y in ys]).TNr + waves
        return self._with_notes(TNr, injection.without_injections(self.notes))

    def inject(
        self,
        sky: Injection | Binaries | Population = None,
        *,
        log10_A: float | None = None,
        gamma: float | None = None,
        binaries: Binaries | Population | None = None,
        distances: ArrayLike | None = None,
        seed: int = 0,
    ) -> FourierData:
        """Return the same data plus the waves of a sky or of binaries: TNr + TNT w.

        The data keep their own noise and background, and a note says what was added. An injection
        of no power returns the data as they are.

        Parameters
        ----------
        sky
            A `Sky`, c_lm or a HEALPix map, for Gaussian waves in the bins of the common process.
            A mapping such as ``{2: sky}`` adds to those bins alone. None is isotropic, or nothing
            if there are `binaries` and no `log10_A`. Binaries may stand here too.
        log10_A, gamma
            The amplitude of a sky whose mean power is 1, by default −14.5; and its slope, by
            default the one that the model holds fixed, or 13/3.
        binaries
            `Binaries`, or a population of which one universe is added. They have Earth and pulsar
            terms. Where `dates` is known, they equal the same waves added to the TOAs, as far as
            the data's sines and cosines reach.
        distances
            The pulsars' distances in kpc, for the binaries' pulsar terms: one for all, or one for
            each. By default they are drawn evenly from 0.5 to 1.5.
        seed
            Of the waves. A second injection into the same data is independent of the first, even
            with the same seed.

        Returns
        -------
        FourierData
            It shares all set-up with these data.
        """
        if isinstance(sky, Binaries | Population):
            if binaries is not None or log10_A is not None:
                raise InputError(
                    "binaries have their own strain; to add a sky as well, give that first and "
                    "them as binaries="
                )
            sky, binaries = None, sky
        has_sky = sky is not None or binaries is None or log10_A is not None
        if gamma is not None and not has_sky:
            raise InputError("gamma is the slope of a sky, and has no effect on binaries")
        if distances is not None and binaries is None:
            raise InputError("distances have no effect without binaries")
        others = injection.without_injections(self.notes)
        n_earlier = len(self.notes) - len(others)
        rng = generator(seed, Stream.INJECTION, n_earlier)
        added, parts, caveats = np.zeros_like(self.TNr), [], tuple[str, ...]()
        if has_sky:
            log10_A, slope = injection.checked_log10_A(log10_A), self.common.slope
            if gamma is None:
                gamma = slope.low if slope.fixed else GAMMA_BINARIES
            gamma = number(gamma, "gamma", -20, 20, unit="")
            added += self._gaussian_TNr(sky, self.common.variance(log10_A, gamma), rng)
            law = f"log10 A = {log10_A:.4g} and γ = {gamma:.3g}"
            parts.append(f"{injection.sky_in_words(sky)}, with {law}")
        if binaries is not None:
            f, n = self.common.frequencies, len(self.names)
            realisation = seed + n_earlier if isinstance(binaries, Population) else seed
            universe = Universe.draw(binaries, f, np.zeros(f.size), n, seed, realisation)
            if distances is not None:
                universe = replace(universe, distances=injection.checked_distances(distances, n))
            caveats = injection.lost_binaries_notes(binaries, self.frequencies)
            added += binary_TNr(universe, self.positions, self.frequencies, self.TNT, self.dates)
            added += self._gaussian_TNr(None, universe.variances, rng)
            parts.append(injection.binaries_in_words(binaries))
            if self.dates is None:
                caveats += (injection.GUESSED_DATES,)
        if not added.any():
            return self
        note = "; ".join([f"{injection.INJECTED}{', and '.join(parts)} (seed {seed})", *caveats])
        return self._with_notes(self.TNr + added, (*self.notes, note))

    def _gaussian_TNr(self, sky: Injection, variances: Array, rng: np.random.Generator) -> Array:
        """Return TNT w for random waves w of a sky, with a variance in s² for each common bin."""
        with one_blas_thread():
            waves = injection.gaussian_waves(sky, self.positions, variances, rng)
        return np.einsum("aij,aj->ai", self.TNT[:, :, self.common.columns], waves)

    def _with_notes(self, TNr: Array, notes: tuple[str, ...]) -> FourierData:
        twin = self.with_TNr(TNr)
        vars(twin)["notes"] = notes
        return twin

    def with_whitened(self, whitened: Sequence[Array]) -> FourierData:
        """Return the same array with other `whitened` data y, for which TNr = Rᵀy."""
        return self.with_TNr([y @ p.R for y, p in zip(whitened, self.pulsars, strict=True)])

    def draw_whitened(
        self, common: Array, red: Array, mixer: SkyMixer, rng: np.random.Generator
    ) -> list[Array]:
        """Return each pulsar's y = R w + white noise, for spectra as `solve` takes them."""
        n_pulsars, n, k = len(red), len(common), 2 * common.shape[1]
        waves = mixer(rng.standard_normal((n_pulsars, n, k))) * np.sqrt(np.repeat(common, 2, 1))
        ys = []
        for pulsar, shared, w in zip(
            self.pulsars, waves, self._on_columns(np.sqrt(red)), strict=True
        ):
            w *= rng.standard_normal(w.shape)
            w[:, :k] += shared
            ys.append(w @ pulsar.R.T + rng.standard_normal(w.shape) @ pulsar.noise_axes.T)
        return ys

    def with_TNr(self, TNr: ArrayLike) -> FourierData:
        """Return the same array with other data. The two share all set-up.

        Parameters
        ----------
        TNr
            In 1/s, shape (n_pulsars, n_columns).

        Returns
        -------
        FourierData
        """
        twin = copy.copy(self)
        TNr = freeze(validation.checked_TNr(TNr, self.names, self.TNT))
        vars(twin).update(TNr=TNr, pulsars=self.pulsars, parameters=self.parameters)
        return twin

    def drop(self, *names: str | Iterable[str]) -> FourierData:
        """Return the data without some pulsars. The frequencies stay as they are.

        Parameters
        ----------
        *names
            Names of pulsars, or lists of them.

        Returns
        -------
        FourierData
        """
        stays = staying(self.names, names)
        require_three(stays.sum())
        gone = tuple(f"{name}_" for name in compress(self.names, ~stays))
        return replace(
            self,
            names=tuple(compress(self.names, stays)),
            red=tuple(compress(self.red, stays)),
            held={name: value for name, value in self.held.items() if not name.startswith(gone)},
            given=tuple(name for name in self.given if not name.startswith(gone)),
            **{key: getattr(self, key)[stays] for key in ("positions", "TNT", "TNr")},
        )

    @property
    def _n_red(self) -> int:
        """The number of pulsars whose model has red noise to fit."""
        return sum(law is not None for law in self.red)

    def describe(self) -> Description:
        """Return the size of the array and of its model."""
        facts = {
            "common process": f"{self.signal!r} in {self.common.frequencies.size} frequencies",
            "red noise": f"free in {self._n_red} pulsars",
        }
        if self.dates is not None:
            facts["dates"] = "MJD {:.1f} to {:.1f}".format(*self.dates)
        return Description(f"Fourier data of {len(self.names)} pulsars", facts, notes=self.notes)
