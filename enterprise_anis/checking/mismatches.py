"""From the figures of a noise check to its verdict: what is off, why, and what mends it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import listing
from ..core.records import Array
from ..pulsars.noise.model import PulsarNoise
from ..pulsars.noise.processes import TEMPONEST_DM_OFFSET
from .scatter import DRAWS, SHIFTS

#: A mismatch is this many standard deviations, and also large enough to matter: a factor in a χ²
#: (of a pulsar; of a backend or of epoch means), or a change of log10 A.
SIGMAS, PULSAR_FACTOR, PART_FACTOR, AMPLITUDE_SHIFT = 5.0, 1.15, 1.3, 0.3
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
    #: Whether that mean is known, or is one of draws and has a scatter of its own.
    exact: bool = False

    @property
    def ratio(self) -> float:
        """χ²/dof; NaN where the fit leaves less than one degree of freedom."""
        return self.found / self.expected if self.expected >= 1 else math.nan

    @property
    def sigmas(self) -> float:
        """Its distance from the mean as a normal deviate, by Wilson and Hilferty's cube root."""
        variance = 2 / (9 * max(self.expected, 1))
        spread = math.sqrt(variance * (1 if self.exact else 1 + 1 / DRAWS))
        return float((self.ratio ** (1 / 3) - 1 + variance) / spread)

    def gain(self, factor: float) -> float:
        """Return 2 Δ ln L of scaling the noise to fit, or 0 if it is within `factor` or chance."""
        if not abs(self.sigmas) > SIGMAS or 1 / factor < self.ratio < factor:
            return 0.0
        return self.expected * (self.ratio - 1 - math.log(max(self.ratio, 1e-300)))


@dataclass(frozen=True)
class Amplitude:
    """A process's log10 A, and the likelihood around it."""

    given: float
    gamma: float
    frequencies: int
    #: 2 Δ ln L at `SHIFTS`.
    curve: Array

    @property
    def shift(self) -> float:
        """The change of log10 A that the likelihood asks for."""
        return float(SHIFTS[np.argmax(self.curve)])

    @property
    def sigmas(self) -> float:
        """How strongly it does, as √(2 Δ ln L)."""
        return math.sqrt(max(self.curve.max(), 0))

    @property
    def gain(self) -> float:
        """2 Δ ln L of that change, or 0 if it is small or within chance."""
        return self.sigmas**2 * (self.sigmas > SIGMAS and abs(self.shift) > AMPLITUDE_SHIFT)


@dataclass(frozen=True)
class Figures:
    """All that is measured of one pulsar."""

    name: str
    total: Chi2
    epochs: Chi2
    #: The share of an excess in `epochs` that lasts to the next epoch, as an ECORR does not.
    persistence: float
    #: The χ² of each backend's TOAs, and of its epoch means.
    backends: Mapping[str, tuple[Chi2, Chi2]]
    amplitudes: Mapping[str, Amplitude]
    noise: PulsarNoise | None

    @property
    def assumed(self) -> tuple[str, ...]:
        """What the reading of its files took for granted."""
        return self.noise.assumed if self.noise else ()


#: A pulsar, a clause with ``{}`` where the cases go, and this case.
Finding = tuple[str, str, str]


def findings(
    pulsars: Sequence[Figures], common: Amplitude | None, fitted: Collection[str]
) -> list[Finding]:
    """Return each pulsar's likeliest fault; the processes in `fitted` are not blamed."""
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
    """Return the findings as one sentence, or nothing."""
    cases: dict[str, list[str]] = {}
    for _, clause, case in found:
        cases.setdefault(clause, []).append(case)
    clauses = [clause.replace("{}", listing(own, 3)) for clause, own in cases.items()]
    return f"The noise model is in doubt: {'; '.join(clauses)}." if clauses else ""


def _dm_units(pulsars: Sequence[Figures], temponest: bool) -> list[Finding]:
    """Find DM amplitudes that the other units would mend, in all pulsars together or in some."""
    own = {
        p.name: p.amplitudes["dm_gp"]
        for p in pulsars
        if p.noise and "dm_gp" in p.amplitudes and ("temponest_dm" in p.assumed) == temponest
    }
    wanted = -TEMPONEST_DM_OFFSET if temponest else TEMPONEST_DM_OFFSET
    groups = [list(own), *([name] for name in own)] if own else []
    named: list[str] = []
    for names in groups:
        joint = Amplitude(math.nan, math.nan, 0, np.sum([own[name].curve for name in names], 0))
        if joint.gain and abs(joint.shift - wanted) < 0.6:
            named += [name for name in names if name not in named]
    if not named:
        return []
    factor = 10 ** abs(SHIFTS[np.argmax(np.sum([own[name].curve for name in named], 0))])
    side, units = ("low", "enterprise's") if temponest else ("high", "TempoNest's")
    clause = (
        f"the DM amplitudes of {{}} are {factor:.0f} times too {side} for the data, so they are "
        f"probably in {units} units (--dm-units {units[:-2].lower()})"
    )
    return [(name, clause, name) for name in named]


def _suspects(pulsar: Figures, fitted: Collection[str]) -> list[tuple[float, str, str]]:
    """Return what could be wrong with a pulsar, each with the likelihood that mending it gains."""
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
    for place, whole in enumerate([pulsar.total, pulsar.epochs]):
        parts = {
            f"{name} {backend}".strip(): own[place] for backend, own in pulsar.backends.items()
        }
        if place:  # backends may share an ECORR, which then need not be too large for them all
            parts = {label: part for label, part in parts.items() if part.ratio > 1}
        worst = max(parts, key=lambda label: parts[label].gain(PART_FACTOR), default=name)
        jointly = whole.gain(PART_FACTOR if place else PULSAR_FACTOR)
        apart = sum(part.gain(PART_FACTOR) for part in parts.values())
        label, chi2 = (name, whole) if 1.2 * jointly >= apart else (worst, parts[worst])
        clause = white if not place else high if chi2.ratio > 1 else low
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
    bound = " or less" if amplitude.shift == SHIFTS[0] else ""
    best = amplitude.given + amplitude.shift
    return f"{amplitude.given:.2f} where the data want {best:.2f}{bound}"
