"""Whether the data prefer a monopole or a dipole, as errors of the clock or the ephemeris give."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

import numpy as np

from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..core.seeds import Stream, generator
from ..noise.bin_power import BinPowers
from ..pairs import Pairs
from ..pairs.draws import BLOCK
from ..pairs.products import Template
from ..sky.correlations import Pattern, pattern_matrix, pattern_name
from . import ranks
from .subject import Subject

CAUSES = {"monopole": "a clock error", "dipole": "an error of the ephemeris"}
#: A pattern is named at this p-value among so many draws, from the pairs of all frequencies and
#: those of each of the lowest bins.
_LEVEL, _N_DRAWS, _LOWEST_BINS = 0.01, 500, 5
_WITHOUT_DRAWS = 4.0  # the S/N that counts for bare ρ and σ
_FEWEST_PAIRS = 10  # with fewer, the patterns cannot be told apart


def clock_notes(subject: Subject, extra: Sequence[Pattern]) -> tuple[str, ...]:
    """Name a pattern that the data prefer, beside those that the search fits already."""
    if (name := preferred_pattern(subject, extra)) is None:
        return ()
    return (
        f"the data prefer a {name} beside Hellings–Downs correlations. An anisotropic sky can "
        f"give one, but so can {CAUSES[name]}, which then looks anisotropic; a fit in a basis "
        f'allows for it with extra=["{name}"] (--extra {name})',
    )


def preferred_pattern(subject: Subject, extra: Sequence[Pattern] = ()) -> str | None:
    """Return the pattern whose S/N, fitted beside Hellings–Downs, is beyond an isotropic sky's.

    It is sought in the subject's pairs and, as such errors can be narrow, in the lowest bins.
    """
    pairs, fitted = subject.pairs, ["hd", *extra]
    names = [name for name in CAUSES if name not in map(pattern_name, fitted)]
    if pairs.rho.size < _FEWEST_PAIRS or not names:
        return None
    searched = list(subject.bins or [pairs])[:_LOWEST_BINS]
    has_draws = pairs.products is not None and not pairs.settings.get("rho_replaced")
    with one_blas_thread():
        if has_draws and pairs.frequency is None:
            searched += _lowest_bins(pairs)
        filters = [_filters(one, fitted, names) for one in searched]
        observed = np.hstack([rows @ one.rho for rows, one in zip(filters, searched, strict=True)])
        if not has_draws:
            stands_out, scores = observed.max() > _WITHOUT_DRAWS, observed
        else:
            draws = np.hstack(list(map(_null_snr, searched, filters, count())))
            stands_out = ranks.global_p_value(observed[None], draws) <= _LEVEL
            scores = ranks.extremity(observed[None], draws)[0]
    return names[np.argmax(scores) % len(names)] if stands_out else None


def _lowest_bins(pairs: Pairs) -> list[Pairs]:
    """Return the pairs of each of those bins on its own, at its own fitted power."""
    assert pairs.products is not None
    places = range(min(pairs.products.frequencies.size, _LOWEST_BINS))
    powers, template = BinPowers(pairs.products), Template(np.ones(1), np.ones(1))
    return [
        Pairs.from_products(pairs.names, pairs.positions, powers.alone(k), template, {})
        for k in places
    ]


def _filters(pairs: Pairs, fitted: Sequence[Pattern], names: Sequence[str]) -> Array:
    """Return the rows that take ρ to each named pattern's S/N, beside some fitted patterns."""
    known, white = (pattern_matrix(one, pairs.xi) / pairs.sigma[:, None] for one in (fitted, names))
    rest = white - known @ np.linalg.lstsq(known, white, rcond=None)[0]
    return (rest / np.linalg.norm(rest, axis=0).clip(min=1e-300)).T / pairs.sigma


def _null_snr(pairs: Pairs, filters: Array, number: int) -> Array:
    """Return those S/N for ensemble draws, shape (n_draws, n_patterns)."""
    sampler, rng = pairs.ensemble_sampler(), generator(0, Stream.CLOCK_CHECK, number)
    return np.vstack([sampler.sample(BLOCK, rng)[0] @ filters.T for _ in range(_N_DRAWS // BLOCK)])
