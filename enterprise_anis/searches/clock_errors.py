"""Whether the data prefer a monopole or a dipole, as errors of the clock or the ephemeris give."""

from collections.abc import Sequence

import numpy as np

from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..core.seeds import Stream, generator
from ..noise.bin_power import BinPowers
from ..pairs import Pairs
from ..pairs.draws import BLOCK
from ..pairs.products import Template
from ..sky.correlations import Pattern, pattern_matrix
from . import ranks
from .subject import Subject

CAUSES = {"monopole": "a clock error", "dipole": "an error of the ephemeris"}
_LEVEL, _N_DRAWS, _LOWEST_BINS = 0.01, 500, 5
_WITHOUT_DRAWS = 4.0  # the S/N that counts for bare ρ and σ
_FEWEST_PAIRS = 10


def clock_notes(subject: Subject, extra: Sequence[Pattern]) -> tuple[str, ...]:
    """Name a pattern that the data prefer, unless the search fits it already."""
    name = preferred_pattern(subject)
    if name is None or any(isinstance(pattern, str) and pattern == name for pattern in extra):
        return ()
    return (
        f"the data prefer a {name} beside Hellings–Downs correlations. An anisotropic sky can "
        f"give one, but so can {CAUSES[name]}, which then looks anisotropic; a fit in a basis "
        f'allows for it with extra=["{name}"] (--extra {name})',
    )


def preferred_pattern(subject: Subject) -> str | None:
    """Return the pattern whose S/N, fitted beside Hellings–Downs, is beyond an isotropic sky's.

    It is sought in the subject's pairs and, as such errors can be narrow, in the lowest bins.
    """
    pairs = subject.pairs
    if pairs.rho.size < _FEWEST_PAIRS:
        return None
    with one_blas_thread():
        if pairs.products is None or pairs.settings.get("rho_replaced"):
            snr = _filters(pairs) @ pairs.rho
            return list(CAUSES)[np.argmax(snr)] if snr.max() > _WITHOUT_DRAWS else None
        searched = [pairs, *(_lowest_bins(pairs) if pairs.frequency is None else ())]
        observed = np.hstack([_filters(one) @ one.rho for one in searched])[None]
        draws = np.hstack([_null_snr(one, k) for k, one in enumerate(searched)])
    if ranks.global_p_value(observed, draws) > _LEVEL:
        return None
    return list(CAUSES)[np.argmax(ranks.extremity(observed, draws)[0]) % len(CAUSES)]


def _lowest_bins(pairs: Pairs) -> list[Pairs]:
    """Return the pairs of each of those bins on its own, at its own fitted power."""
    assert pairs.products is not None
    places = range(min(pairs.products.frequencies.size, _LOWEST_BINS))
    powers, template = BinPowers(pairs.products), Template(np.ones(1), np.ones(1))
    return [
        Pairs.from_products(pairs.names, pairs.positions, powers.alone(k), template, {})
        for k in places
    ]


def _filters(pairs: Pairs) -> Array:
    """Return the rows that take ρ to each pattern's S/N, when it is fitted with Hellings–Downs."""
    white = pattern_matrix(["hd", *CAUSES], pairs.xi) / pairs.sigma[:, None]
    unit_hd = white[:, 0] / np.linalg.norm(white[:, 0])
    rest = white[:, 1:] - np.outer(unit_hd, unit_hd @ white[:, 1:])
    return (rest / np.linalg.norm(rest, axis=0).clip(min=1e-300)).T / pairs.sigma


def _null_snr(pairs: Pairs, number: int) -> Array:
    """Return those S/N for ensemble draws, shape (n_draws, n_patterns)."""
    sampler, filters = pairs.ensemble_sampler(), _filters(pairs)
    rng = generator(0, Stream.CLOCK_CHECK, number)
    return np.vstack([sampler.sample(BLOCK, rng)[0] @ filters.T for _ in range(_N_DRAWS // BLOCK)])
