"""Whether one pulsar drives an anisotropy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.records import Array
from ..fitting.fit import Basis
from ..fitting.snr import ANISOTROPIC, SNR_NAMES
from ..noise.posterior import NoisePosterior, quiet_posterior
from ..pairs import Pairs
from ..running import Numbered, Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from ..storage import Table
from . import statistics
from .run import Fitted, NoiseDraw, checked_draws
from .subject import Searchable, Subject


@dataclass(frozen=True)
class _Without:
    data: Pairs | NoisePosterior
    search: NoiseDraw

    def __call__(self, item: tuple[int, str]) -> Array:
        (number, name), data = item, self.data
        if isinstance(data, Pairs):
            return self.search((number, data.drop(name)))
        return self.search((number, quiet_posterior(data.data.drop(name), data.gamma)))


@long_run
def leave_one_out(
    pairs: Searchable,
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
    pulsar. A share near 1 means that the anisotropy is that pulsar's. Fourier data have their
    noise fitted anew each time.
    """
    subject = Subject.of(pairs, null, pair_covariance)
    whole, null, names = (
        Fitted.of(subject, basis, pair_covariance, extra),
        subject.null,
        subject.pairs.names,
    )
    n_null = checked_draws(n_null, "n_null", seed, basis.l_max, len(names))
    search = NoiseDraw(basis, pair_covariance, extra, [null], n_null, seed)
    work = _Without(subject.noise or subject.pairs, search)
    inputs = whole.identity(), n_null, seed
    records = Runner(run).map(work, Numbered(names), label="pulsars", inputs=inputs)
    snr, full = records["anisotropic"], whole.fit.snr.anisotropic
    columns = {
        "pulsar": np.array(names),
        **{name: records[name] for name in SNR_NAMES},
        "p_value": statistics.p_value(records[null][..., ANISOTROPIC].T, snr),
        "share": 1 - (snr / full) ** 2 if full else np.zeros_like(snr),
    }
    return Table({name: values[np.argsort(snr)] for name, values in columns.items()})
