"""Whether one pulsar drives an anisotropy."""

from collections.abc import Sequence

import numpy as np

from ..fitting.fit import Basis, fit
from ..fitting.snr import ANISOTROPIC, SNR_NAMES
from ..pairs import Pairs
from ..running import Numbered, Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from ..storage import Table
from . import statistics
from .run import NoiseDraw, checked_draws, choose_null, identity


@long_run
def leave_one_out(
    pairs: Pairs,
    basis: Basis,
    *,
    null: str = "auto",
    n_null: int = 500,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    **run: Unpack[RunOptions],
) -> Table:
    """Repeat a search without each pulsar in turn; options as for `search`.

    The table has a row for each pulsar left out, the most influential first: the three S/N,
    the p-value, and ``share``, the fraction of the squared anisotropic S/N that goes with the
    pulsar. A share near 1 means that the anisotropy is that pulsar's.
    """
    whole = fit(pairs, basis, pair_covariance=pair_covariance, extra=extra)
    null, _ = choose_null(null, pairs)
    n_null = checked_draws(n_null, "n_null", seed, basis.l_max, len(pairs.names))
    work = NoiseDraw(basis, pair_covariance, extra, [null], n_null, seed)
    items = Numbered(pairs.names, pairs.drop)
    inputs = identity(whole), null, n_null, seed
    records = Runner(run).map(work, items, label="pulsars", inputs=inputs)
    snr, full = records["anisotropic"], whole.snr.anisotropic
    columns = {
        "pulsar": np.array(pairs.names),
        **{name: records[name] for name in SNR_NAMES},
        "p_value": statistics.p_value(records[null][..., ANISOTROPIC].T, snr),
        "share": 1 - (snr / full) ** 2 if full else np.zeros_like(snr),
    }
    return Table({name: values[np.argsort(snr)] for name, values in columns.items()})
