"""From the figures of a noise check to its verdict: what is off, why, and how to mend it."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import listing
from ..core.records import Array
from ..pulsars.noise.model import PulsarNoise
from ..pulsars.noise.processes import TEMPONEST_DM_OFFSET
from .scatter import DRAWS, SHIFTS

#: A mismatch must be more than this many standard deviations, and also large enough to matter.
SIGMAS = 5.0
#: Large enough is this factor in a pulsar's χ², or this one in a backend's or in epoch means'.
PULSAR_FACTOR, PART_FACTOR = 1.15, 1.3
#: Or it is this change of log10 A, a factor 2.
AMPLITUDE_SHIFT = 0.3
#: The likely cause of a wrong χ², by what the reading of the files took for granted.
_HINTS = {
    "no_efac": "the par file gives no EFAC (pass the white noise with --noise)",
    "bare_equad": "the bare 'equad' keys have the other convention (--equad)",
    "epta_equad": "EPTA's 't2equad' keys hold TempoNest's EQUADs (--equad always-tnequad)",
    "par_dialect": "PINT wrote the par file (--par-dialect pint)",
}
_WHITE = "the EFACs and EQUADs are not of these data, or a process is missing (--noise)"


@dataclass(frozen=True)
class Chi2:
    """A χ², and its mean under the model."""

    found: float
    expected: float
    #: Whether that mean is known exactly. Otherwise it is the mean of `DRAWS` draws, and scatters.
    exact: bool = False

    @property
    def ratio(self) -> float:
        """χ²/dof; NaN where the fit leaves less than one degree of freedom."""
        return self.found / self.expected if self.expected >= 1 else math.nan

    @property
    def sigmas(self) -> float:
        """The distance from the mean, as a normal deviate.

        After Wilson and Hilferty, (χ²/k)^⅓ for k degrees of freedom is nearly normal, with variance
        2/(9k) and a mean of 1 less that.
        """
        variance = 2 / (9 * max(self.expected, 1))
        spread = math.sqrt(variance * (1 if self.exact else 1 + 1 / DRAWS))
        return float((self.ratio ** (1 / 3) - 1 + variance) / spread)

    def gain(self, factor: float) -> float:
        """Return the gain in 2 ln L from scaling the noise to fit: k (x − 1 − ln x), x = χ²/k.

        It is 0 unless this is a mismatch: beyond `SIGMAS`, and beyond `factor` either way.
        """
        if not abs(self.sigmas) > SIGMAS or 1 / factor < self.ratio < factor:
            return 0.0
        return self.expected * (self.ratio - 1 - math.log(max(self.ratio, 1e-300)))


@dataclass(frozen=True)
class Amplitude:
    """A process's log10 A, and the likelihood around it."""

    #: The model's log10 A.
    given: float
    gamma: float
    #: The process's number of frequencies.
    frequencies: int
    #: The change of 2 ln L if log10 A is changed by each of `SHIFTS`.
    curve: Array

    @property
    def shift(self) -> float:
        """The change of log10 A that maximises the likelihood."""
        return float(SHIFTS[np.argmax(self.curve)])

    @property
    def sigmas(self) -> float:
        """The significance of that change, √(2 Δ ln L)."""
        return math.sqrt(max(self.curve.max(), 0))

    @property
    def gain(self) -> float:
        """2 Δ ln L of that change if it is a mismatch, and otherwise 0."""
        is_mismatch = self.sigmas > SIGMAS and abs(self.shift) > AMPLITUDE_SHIFT
        return self.sigmas**2 if is_mismatch else 0.0


@dataclass(frozen=True)
class Figures:
    """All that is measured of one pulsar."""

    name: str
    #: The χ² of all its TOAs.
    total: Chi2
    #: The χ² of its epoch means.
    epochs: Chi2
    #: The share of any excess in `epochs` that lasts to the next epoch; near 0 for a missing ECORR.
    persistence: float
    #: The χ² of each backend's TOAs, and of its epoch means.
    backends: Mapping[str, tuple[Chi2, Chi2]]
    amplitudes: Mapping[str, Amplitude]
    noise: PulsarNoise | None

    @property
    def assumed(self) -> tuple[str, ...]:
        """What the reading of its files took for granted."""
        return self.noise.assumed if self.noise else ()


#: A pulsar's name, a clause of the verdict with ``{}`` for its cases, and this pulsar's case.
Finding = tuple[str, str, str]


def findings(
    pulsars: Sequence[Figures], common: Amplitude | None, fitted: Collection[str]
) -> list[Finding]:
    """Return each pulsar's likeliest fault, followed by the noise entries that were left out.

    Parameters
    ----------
    pulsars
        What was measured.
    common
        The common process's amplitude, or None not to judge it. It is blamed only if nothing else
        is.
    fitted
        The names of the pulsars' processes that are not to be blamed.
    """
    found = [*_dm_units(pulsars, temponest=False), *_dm_units(pulsars, temponest=True)]
    explained = {name for name, _, _ in found}
    for pulsar in pulsars:
        gain, clause, case = max(_suspects(pulsar, fitted))
        if gain and pulsar.name not in explained:
            found.append((pulsar.name, clause, case))
    if common is not None and common.gain and not found:
        clause = (
            "the common amplitude is {}, so it is probably of another slope or model (--params)"
        )
        found.append(("", clause, _off(common)))
    for pulsar in pulsars:
        for entry in pulsar.noise.left_out if pulsar.noise else ():
            clause = "it leaves out {}, which it lacks values for or cannot build (--noise)"
            found.append((pulsar.name, clause, f"{pulsar.name} {entry}"))
    return found


def sentence(found: Sequence[Finding]) -> str:
    """Join the findings into one sentence, with each clause once; empty if there are none."""
    cases: dict[str, list[str]] = {}
    for _, clause, case in found:
        cases.setdefault(clause, []).append(case)
    clauses = [clause.replace("{}", listing(named, 3)) for clause, named in cases.items()]
    return f"The noise model is in doubt: {'; '.join(clauses)}." if clauses else ""


def _dm_units(pulsars: Sequence[Figures], temponest: bool) -> list[Finding]:
    """Find DM amplitudes that seem to be in the wrong units.

    Of the pulsars whose amplitudes were (or were not) read as `temponest`'s, it tests all together
    and each alone. The sign is a best shift of log10 A within 0.6 of the offset between the units.
    """
    amplitudes = {
        p.name: p.amplitudes["dm_gp"]
        for p in pulsars
        if p.noise and "dm_gp" in p.amplitudes and ("temponest_dm" in p.assumed) == temponest
    }
    wanted = -TEMPONEST_DM_OFFSET if temponest else TEMPONEST_DM_OFFSET
    groups = [list(amplitudes), *([name] for name in amplitudes)] if amplitudes else []
    named: list[str] = []
    for names in groups:
        joint = Amplitude(
            math.nan, math.nan, 0, np.sum([amplitudes[name].curve for name in names], 0)
        )
        if joint.gain and abs(joint.shift - wanted) < 0.6:
            named += [name for name in names if name not in named]
    if not named:
        return []
    factor = 10 ** abs(SHIFTS[np.argmax(np.sum([amplitudes[name].curve for name in named], 0))])
    if temponest:
        side, units, option = "low", "enterprise's", "enterprise"
    else:
        side, units, option = "high", "TempoNest's", "temponest"
    clause = (
        f"the DM amplitudes of {{}} are {factor:.0f} times too {side} for the data, so they are "
        f"probably in {units} units (--dm-units {option})"
    )
    return [(name, clause, name) for name in named]


def _suspects(pulsar: Figures, fitted: Collection[str]) -> list[tuple[float, str, str]]:
    """Return a pulsar's possible faults: each one's gain in 2 ln L, its clause and its case.

    The faults are its white noise, its epoch means, and each amplitude that is not `fitted`.
    """
    name, suspects = pulsar.name, []
    cause = next((_HINTS[key] for key in _HINTS if key in pulsar.assumed), _WHITE)
    white = f"χ²/dof is {{}}, probably because {cause}"
    high = "the epoch means have χ²/dof {}, so an ECORR is probably missing or too small (--noise)"
    if pulsar.persistence > 0.5:
        high = (
            "the epoch means have χ²/dof {} and follow one another, so a process is probably "
            "missing (--noise) or has too few frequencies (--red-freqs)"
        )
    low = "the epoch means have χ²/dof {}, so an ECORR or a process is probably too large (--noise)"
    for by_epoch, whole in (False, pulsar.total), (True, pulsar.epochs):
        parts = {
            f"{name} {backend}".strip(): epochs if by_epoch else toas
            for backend, (toas, epochs) in pulsar.backends.items()
        }
        if by_epoch:  # backends may share an ECORR, which then need not be too large for them all
            parts = {label: part for label, part in parts.items() if part.ratio > 1}
        worst = max(parts, key=lambda label: parts[label].gain(PART_FACTOR), default=name)
        jointly = whole.gain(PART_FACTOR if by_epoch else PULSAR_FACTOR)
        apart = sum(part.gain(PART_FACTOR) for part in parts.values())
        # The worst backend is named only if scaling each apart gains clearly more than one factor.
        label, chi2 = (name, whole) if 1.2 * jointly >= apart else (worst, parts[worst])
        clause = white
        if by_epoch:
            clause = high if chi2.ratio > 1 else low
        suspects.append((max(jointly, apart), clause, f"{chi2.ratio:.2f} in {label}"))
    for process, amplitude in pulsar.amplitudes.items():
        if process not in fitted:
            flag = "--params" if process == "red_noise" else "--noise"
            clause = (
                f"log10 A is {{}}, so it is probably of other data, units or frequencies ({flag})"
            )
            suspects.append((amplitude.gain, clause, f"{_off(amplitude)} for {name} {process}"))
    return suspects


def _off(amplitude: Amplitude) -> str:
    """Return words for an amplitude and its most likely value."""
    bound = " or less" if amplitude.shift == SHIFTS[0] else ""
    best = amplitude.given + amplitude.shift
    return f"{amplitude.given:.2f} where the data want {best:.2f}{bound}"
