"""Whether one pulsar drives an anisotropy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.records import Array
from ..fitting.fit import Basis
from ..fitting.snr import SNR_NAMES
from ..running import Numbered, Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from ..storage import Table
from . import ranks, released
from .prepared import Method
from .run import OneOfMany, checked_draws
from .statistics.base import Statistic
from .subject import Searchable, Subject

#: The null draws for each pulsar, unless a number is given.
N_NULL = 500


@dataclass(frozen=True)
class _Without:
    subject: Subject
    search: OneOfMany

    def __call__(self, item: tuple[int, str]) -> Array:
        number, name = item
        return self.search(number, self.subject.without(name))


@long_run
def leave_one_out(
    pairs: Searchable,
    basis: Basis | Statistic,
    *,
    null: str = "auto",
    spectrum: str = "auto",
    n_null: int = N_NULL,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    **run: Unpack[RunOptions],
) -> Table:
    """Repeat a search without each pulsar in turn; arguments as for `search`.

    The table has a row for each pulsar left out, the most influential first. For a basis it has
    the three S/N, the p-value, and ``share``, the fraction of the squared anisotropic S/N that
    goes with the pulsar. A share near 1 means that the anisotropy is that pulsar's. Any other
    statistic has its value as ``statistic``, and the share of that; for `EachBin` it is the
    value in the bin where all pulsars have the highest, or under ``spectrum="any"`` the highest
    of its `FrequencySearch.scores`. Fourier data have their noise fitted anew each time.
    """
    method = Method.of([basis], pair_covariance, extra)
    subject = Subject.of(pairs, null, spectrum, seed)
    subject.require_one_dataset("leave_one_out")
    whole, names = method.on(subject), subject.pairs.names
    n_null = checked_draws(n_null, "n_null (--n-null)", seed, whole.observed.size * len(names))
    earlier = released.identity(whole) if isinstance(basis, Basis) else None
    records = Runner(run).map(
        _Without(subject, OneOfMany(method, n_null, seed)),
        Numbered(names),
        label="pulsars",
        inputs=("leave one out", subject.identity, whole.identity, n_null, seed),
        released=earlier and released.of_many(whole, (earlier, n_null, seed)),
    )
    with_all, observed, draws = (
        values[..., method.statistics[0]._ranked_of(whole.prepared[0])]
        for values in (whole.observed[0], records["observed"], records["draws"])
    )
    values, full = observed[:, np.argmax(with_all)], with_all.max()
    columns = {"pulsar": np.array(names)}
    if isinstance(basis, Basis):
        columns |= dict(zip(SNR_NAMES, records["observed"].T, strict=False))
        values, full = values**2, full**2
    else:
        columns["statistic"] = values
    columns["p_value"] = np.array(list(map(ranks.global_p_value, observed[:, None], draws)))
    columns["share"] = 1 - values / full if full > 0 else np.zeros_like(values)
    order = np.argsort(values, kind="stable")
    return Table({name: column[order] for name, column in columns.items()})
