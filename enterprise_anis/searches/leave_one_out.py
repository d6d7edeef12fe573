"""Whether one pulsar, or a few, drive an anisotropy."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import AnisWarning, InputError, listing, repeated
from ..core.records import Array
from ..fitting.fit import Basis
from ..fitting.snr import SNR_NAMES
from ..pairs.validation import require_three
from ..pulsars.criteria import named
from ..running import Numbered, Runner, RunOptions, Unpack, long_run
from ..sky.correlations import Pattern
from ..storage import Table
from . import ranks, released
from .main_figures import Place, peak_figures, peak_of
from .prepared import Method, Search
from .results.base import Result
from .results.frequencies import FrequencySearch
from .run import OneOfMany, Trials, as_record, checked_draws
from .statistics.base import Ranked, Statistic
from .subject import Searchable, Subject

#: The null draws for each pulsar, unless a number is given.
N_NULL = 500
#: What the row of all pulsars has left out.
NONE = "none"
#: Pulsars to leave out together: a list of names and of lists of names, or these under labels.
Groups = Mapping[str, str | Iterable[str]] | Iterable[str | Iterable[str]]


@long_run
def leave_one_out(
    pairs: Searchable,
    basis: Basis | Statistic,
    *,
    groups: Groups | None = None,
    null: str = "auto",
    spectrum: str = "auto",
    n_null: int = N_NULL,
    seed: int = 0,
    pair_covariance: bool = False,
    extra: Sequence[Pattern] = (),
    **run: Unpack[RunOptions],
) -> Table:
    """Repeat a search without each pulsar in turn, or without each of some groups.

    Fourier data have their noise fitted anew each time. A pulsar that was picked for its influence
    lowers the statistic of an isotropic sky too, so a row's p-value is a guide and not a test.

    Parameters
    ----------
    pairs, basis, null, spectrum, n_null, seed, pair_covariance, extra
        As for `search`. Each row has `n_null` draws.
    groups
        What to leave out, in place of each pulsar. ``["A", ("A", "B")]`` has a row without A and
        one without both. A dictionary gives each row a label.

    Returns
    -------
    Table
        A row for each pulsar or group, the most influential first, and a last one for all pulsars.
        Without `groups` that one is the table's ``footer``: it is printed, but ``table["pulsar"]``
        holds only names of pulsars. ``table.to_pandas()`` has all rows.

        ``pulsar``
            What is left out; ``"none"`` in the last row.
        ``total``, ``isotropic``, ``anisotropic``
            The S/N of a basis. Any other statistic has its value as ``statistic``. For `EachBin`
            that is the value in the bin where all pulsars have the highest, or under
            ``spectrum="any"`` the highest of its `FrequencySearch.scores`.
        ``p_value``
            In the last row, that of `search` with the same draws and seed.
        ``share``
            The fraction of the squared anisotropic S/N, or of the statistic, that goes with those
            pulsars. Near 1, the anisotropy is theirs.
        ``peak_ra_deg``, ``peak_dec_deg``, ``peak_shift_deg``
            The row's own peak, and its distance from the peak of all pulsars.
        ``power_at_peak``
            The row's power at the peak of all pulsars; `compare` defines it for each statistic.
            For `EachBin`, peak and power are those in the best bin of all pulsars.

        A statistic that has no peak, or no power, lacks those columns.
    """
    method = Method.of([basis], pair_covariance, extra)
    subject = Subject.of(pairs, null, spectrum, seed)
    subject.require_one_dataset("leave_one_out")
    left_out = checked_groups(groups, subject.pairs.names)
    whole, runner = method.on(subject), Runner(run)
    n_null = checked_draws(n_null, "n_null (--n-null)", seed, whole.observed.size * len(left_out))
    inputs: Any = "leave one out", subject.identity, whole.identity, n_null, seed
    earlier = released.identity(whole) if isinstance(basis, Basis) and groups is None else None
    if groups is not None:
        inputs += (list(left_out.values()),)
    width = 0 if groups is None else whole.observed.size
    # This run comes first, so that another search's checkpoint is refused before it is added to.
    records = runner.map(
        _Without(subject, OneOfMany(method, n_null, seed), width),
        Numbered(list(left_out.values())),
        label="pulsars",
        inputs=inputs,
        released=earlier and released.of_many(whole, (earlier, n_null, seed)),
    )
    all_draws = Trials(whole.draws(), seed).run(n_null, runner.part("all"), "null draws", inputs)
    full = _result_of(whole, all_draws)
    reference, best_bin = peak_of(full), getattr(full, "best_bin", None)
    # The peaks are a run of their own, so that checkpoints which have none stay valid.
    peaks = runner.part("peaks").map(
        _PeakWithout(subject, method, reference, best_bin),
        list(zip(left_out.values(), records["draws"], strict=True)),
        label="peaks",
        inputs=inputs,
    )
    peaks = np.append(peaks, as_record(peak_figures(full, reference)))

    ranked = method.statistics[0]._ranked_of(whole.prepared[0])
    observed = np.vstack([records["observed"][:, ranked], whole.observed[:, ranked]])
    draws = [*records["draws"][..., ranked], all_draws[:, ranked]]
    values = observed[:, np.argmax(observed[-1])]
    columns = {"pulsar": np.array([*left_out, NONE])}
    if isinstance(basis, Basis):
        fitted = np.vstack([records["observed"], whole.observed])
        columns |= dict(zip(SNR_NAMES, fitted.T, strict=False))
        values = values**2
    else:
        columns["statistic"] = values
    columns["p_value"] = np.array(list(map(ranks.global_p_value, observed[:, None], draws)))
    columns["share"] = 1 - values / values[-1] if values[-1] > 0 else np.zeros_like(values)
    for name in peaks.dtype.names or ():
        if isinstance(basis, Basis) or np.isfinite(peaks[name]).any():
            columns[name] = peaks[name]
    order = np.argsort(values[:-1], kind="stable")
    all_pulsars = Table({name: column[-1:] for name, column in columns.items()})
    table = Table({name: column[order] for name, column in columns.items()}, footer=all_pulsars)
    return table if groups is None else table._with_footer()


def checked_groups(groups: Groups | None, names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return the pulsars that each row leaves out, by its label; by default one at a time."""
    if groups is None:
        return {name: (name,) for name in names}
    if not isinstance(groups, Iterable):
        raise InputError(f"groups must be a list of pulsars, or of lists of them, not {groups!r}")
    if isinstance(groups, Mapping):
        rows = [(str(label), named(names, group)) for label, group in groups.items()]
    else:
        members = [
            named(names, group) for group in ([groups] if isinstance(groups, str) else groups)
        ]
        rows = [(", ".join(group), group) for group in members]
    if not rows:
        raise InputError("groups is empty; leave it out for a row without each pulsar")
    if twice := repeated([NONE, *(label for label, _ in rows)]):
        raise InputError(f"the table would have two rows called {listing(map(repr, twice))}")
    for label, group in rows:
        try:
            require_three(len(names) - len(group))
        except InputError as error:
            raise InputError(f"without {label}: {error}") from None
    return {label: tuple(group) for label, group in rows}


@dataclass(frozen=True)
class _Without:
    """The values of the data and of their null draws, without some pulsars."""

    subject: Subject
    search: OneOfMany
    #: The least number of columns. A user's statistic may have one for each pulsar, and groups of
    #: unequal size still need records of one shape.
    width: int

    def __call__(self, item: tuple[int, Any]) -> Array:
        number, group = item
        record = self.search(number, self.subject.without(group))
        if (missing := self.width - record["observed"].size) <= 0:
            return record
        observed, draws = np.pad(record["observed"], (0, missing)), record["draws"]
        draws = np.pad(draws, ((0, 0), (0, missing)))
        return as_record({"observed": observed, "draws": draws, "kept": record["kept"]})


@dataclass(frozen=True)
class _PeakWithout:
    """The peak without some pulsars, and the power that is left at the `reference`."""

    subject: Subject
    method: Method
    reference: Place
    #: For a search of each bin, the place of the bin to look at among its ``bins``.
    best_bin: int | None

    def __call__(self, item: tuple[Any, Array]) -> Array:
        group, draws = item
        result = _result_of(self.method.on(self.subject.without(group)), draws)
        if isinstance(result, FrequencySearch) and self.best_bin is not None:
            result = result.bins[self.best_bin]
        return as_record(peak_figures(result, self.reference))


def _result_of(search: Search, draws: Array) -> Result:
    """Return the result of a search of one statistic, for its maps alone."""
    subject = search.subject
    draws = draws[:, : search.observed.size]  # without the padding of `_Without`
    ranked = Ranked(subject, search.observed, draws, None, ranks.LEVEL, subject.seed, ())
    with warnings.catch_warnings():  # they are those of a search, and would recur in each row
        warnings.simplefilter("ignore", AnisWarning)
        return search.method.statistics[0]._result(search.prepared[0], ranked)
