"""Every kind of input with every statistic, and each option with each of those.

A combination gives what the long way round gives, or is refused by name.
"""

from itertools import product

import numpy as np
import pytest
from fourier_helpers import dataset, empty_array
from own_statistics import LoudestPair, LoudestPulsar

import enterprise_anis as ea
from enterprise_anis.core.seeds import generator
from enterprise_anis.pairs.draws import BLOCK

N_NULL, BIN, GAMMA = 6, 2, 3.5
BASIS = ea.Harmonics(1)
STATISTICS = {
    "basis": BASIS,
    "each_bin": ea.EachBin(BASIS),
    "some_bins": ea.EachBin(BASIS, [BIN, 3]),
    "source": ea.PointSource(1),
    "bin_source": ea.PointSource(1, frequency_bin=BIN),
    "any_source": ea.PointSource(1, frequency_bin="any", own_power=False),
    "of_rho": LoudestPair(),
    "of_X": LoudestPulsar(),
}
FITS, OF_X = {"basis", "each_bin", "some_bins"}, {"source", "bin_source", "any_source", "of_X"}
FITTED, CHAINS = {"fourier", "posterior"}, {"chain", "bin_chain", "list"}
KINDS = [*sorted(FITTED | CHAINS), "pairs", "one_bin", "bins", "bare", "replaced"]
OPTIONS = {
    "plain": {},
    "refit": {"null": "refit"},
    "ensemble": {"null": "ensemble"},
    "gaussian": {"null": "gaussian"},
    "covariance": {"pair_covariance": True},
    "extra": {"extra": ["monopole"]},
    "seed": {"seed": 5},
    "level": {"level": 0.9},
}


@pytest.fixture(scope="module")
def inputs():
    data = dataset(empty_array(6), 0)
    noise = ea.noise_posterior(data)
    pairs, samples = data.pairs(noise.medians()), noise.sample(9)
    chain = data.over_chain(samples, n_draws=3)
    return {
        "fourier": data,
        "posterior": ea.noise_posterior(data, gamma=GAMMA),
        "pairs": pairs,
        "one_bin": ea.split_by_frequency(pairs)[BIN],
        "bins": ea.split_by_frequency(pairs)[1:],
        "chain": chain,
        "list": list(chain),
        "bin_chain": data.over_chain(samples, n_draws=3, frequency_bin=BIN),
        "bare": ea.Pairs.from_arrays(pairs.positions, pairs.rho, pairs.sigma),
        "replaced": pairs.with_rho(pairs.draw(1, seed=9)[0]),
    }


def null_of(kind, options):
    default = "refit" if kind in FITTED else "gaussian" if kind == "bare" else "ensemble"
    return options.get("null", default)


def refusals(kind, name, options):
    """Return words of each reason for which a combination cannot be searched."""
    null, by_bin = null_of(kind, options), name in ("each_bin", "some_bins")
    of_one_bin = kind in ("one_bin", "bin_chain")
    reasons = {
        "is an option of fits": name not in FITS and options.keys() & {"pair_covariance", "extra"},
        "needs Fourier data": null == "refit" and kind not in FITTED,
        "ensemble needs X and Z": null == "ensemble" and kind == "bare",
        "needs X and Z or a covariance": "pair_covariance" in options and kind == "bare",
        "with EachBin": kind == "bins" and not by_bin,
        "bins need X and Z": by_bin and kind == "bare",
        "no longer follows": by_bin and kind == "replaced",
        "no frequency bin 3": name == "some_bins" and of_one_bin,
        "those of frequency bin 2": name == "any_source" and of_one_bin,
        "X and Z that gave": name in OF_X and kind in ("bare", "replaced"),
        "Gaussian null does not draw": name in OF_X and null == "gaussian",
    }
    return [words for words, holds in reasons.items() if holds]


def datasets(kind, data):
    """Return the pairs of each noise draw, or of the data alone."""
    if kind in FITTED:
        return [(data if kind == "posterior" else ea.noise_posterior(data)).pairs()]
    return list(data) if kind in CHAINS else [data]


def bins_of(name, pairs):
    if isinstance(pairs, ea.Pairs):
        pairs = [pairs] if pairs.frequency else ea.split_by_frequency(pairs)
    return pairs[-2:] if name == "some_bins" else pairs


def by_hand(name, pairs, options):
    """Return what is ranked of one dataset at known noise, without `search` or with other input."""
    weights = {key: options[key] for key in options.keys() & {"pair_covariance", "extra"}}
    if name in FITS:
        each = [pairs] if name == "basis" else bins_of(name, pairs)
        return [ea.fit(one, BASIS, **weights).snr.anisotropic for one in each]
    if name == "of_rho":
        return [np.max(pairs.rho / pairs.sigma)]
    if name == "of_X":
        return [np.max(pairs.X[:, 0] ** 2 / pairs.Z[:, 0, 0])]
    source = STATISTICS[name]
    number = BIN if pairs.frequency else source.frequency_bin
    shape = ea.pairs.products.Template(pairs.products.spectrum, pairs.products.spectrum)
    broadband = ea.Pairs.from_products(pairs.names, pairs.positions, pairs.products, shape, {})
    source = ea.PointSource(1, frequency_bin=number, own_power=source.own_power)
    return [source.prepare(single(broadband)).values(single(broadband))[0, 1 - source.own_power]]


def single(pairs):
    return ea.searches.batch.DataBatch(ea.searches.subject.Subject(pairs, "ensemble"))


def ensemble_by_hand(name, data, options):
    """Return the ranked values of the ensemble's draws, each analysed as data."""
    seed, whole = options.get("seed", 0), data
    if name in ("each_bin", "some_bins"):
        whole = ea.PerFrequency(tuple(bins_of(name, data)))
        return [
            by_hand("each_bin", whole.with_rho(r), options) for r in whole.draw(N_NULL, seed=seed)
        ]
    return [by_hand(name, whole.with_rho(rho), options) for rho in whole.draw(N_NULL, seed=seed)]


@pytest.mark.parametrize(("kind", "name"), list(product(KINDS, STATISTICS)))
def test_a_combination_is_right_or_refused(inputs, kind, name, tmp_path):
    data, statistic, found = inputs[kind], STATISTICS[name], {}
    for label, options in OPTIONS.items():
        if reasons := refusals(kind, name, options):
            with pytest.raises(ea.InputError, match="|".join(reasons)):
                ea.search(data, statistic, n_null=N_NULL, **options)
            continue
        result = found[label] = ea.search(data, statistic, n_null=N_NULL, **options)
        outcome, each, null = result.outcome, datasets(kind, data), null_of(kind, options)
        asked = null, N_NULL, options.get("seed", 0), options.get("level", 3e-3)
        assert (result.null, result.n_null, result.seed, result.level) == asked, label
        # The broadband source marginalises the noise, and the statistics of one bin fit its power.
        if null != "refit" or name in ("basis", "of_rho", "of_X"):
            expected = [by_hand(name, pairs, options) for pairs in each]
            assert np.allclose(outcome.observed, expected, rtol=1e-4, atol=1e-4), label
        elif name != "source":
            trusting = ea.search(data, statistic, n_null=1, spectrum="model", **options)
            expected = [by_hand(name, pairs, options) for pairs in each]
            assert np.allclose(trusting.outcome.observed, expected, rtol=1e-4, atol=1e-4), label
        if null == "ensemble" and kind not in CHAINS and name not in OF_X:
            assert np.allclose(outcome.draws, ensemble_by_hand(name, each[0], options)), label
        if outcome.draws.shape[1] == 1:
            beside = np.repeat(outcome.observed, N_NULL // len(each))
            assert result.p_value == (1 + np.sum(outcome.draws[:, 0] >= beside)) / (1 + N_NULL)
    if not found:
        return

    plain = found["plain"]
    for label, result in found.items():  # no option is accepted and ignored
        same = label in ("plain", "level", plain.null)
        assert np.array_equal(result.outcome.draws, plain.outcome.draws) == same, label
    assert ("consistent" in found["level"].verdict or "No " in found["level"].verdict) == (
        found["level"].p_value > 0.9
    )
    assert plain.frequency_bins == expected_bins(kind, name)
    if plain.frequency_bins is None and kind != "bare":
        assert plain.outcome.gamma == pytest.approx(GAMMA if kind == "posterior" else 13 / 3)
    plain.save(tmp_path / "result.npz")
    assert repr(ea.load(tmp_path / "result.npz")) == repr(plain)


def expected_bins(kind, name):
    if kind in ("one_bin", "bin_chain") or name == "bin_source":
        return (BIN,)
    every = (1, 2, 3) if kind == "bins" else (0, 1, 2, 3)
    return {"each_bin": every, "any_source": every, "some_bins": (BIN, 3)}.get(name)


@pytest.mark.parametrize(("kind", "label"), list(product(KINDS, OPTIONS)))
def test_an_analysis_has_the_results_of_its_searches_one_by_one(inputs, kind, label):
    options = OPTIONS[label]
    alone = {name: options if name in FITS else without_weights(options) for name in STATISTICS}
    names = [name for name in STATISTICS if not refusals(kind, name, alone[name])]
    if not FITS & set(names):
        with pytest.raises(ea.InputError):
            ea.analyse(inputs[kind], list(STATISTICS.values()), n_null=N_NULL, **options)
        return
    analysis = ea.analyse(inputs[kind], [STATISTICS[n] for n in names], n_null=N_NULL, **options)
    for name, result in zip(names, analysis.results, strict=True):
        if (kind, label, name) == ("bare", "extra", "of_rho"):
            # One null serves all, and the Gaussian one has the amplitude that the sky fits find.
            pairs = inputs[kind]
            amplitude2 = pairs.multiple_correlations(["hd", *options["extra"]])["hd"].amplitude2
            rho = pairs.gaussian_sampler(None, amplitude2).sample(BLOCK, generator(0, 0))[0]
            assert np.allclose(result.outcome.draws[:, 0], (rho / pairs.sigma).max(axis=1)[:N_NULL])
            continue
        expected = ea.search(inputs[kind], STATISTICS[name], n_null=N_NULL, **alone[name])
        assert np.allclose(result.outcome.draws, expected.outcome.draws), name
        assert (result.verdict, result.notes) == (expected.verdict, expected.notes), name
    assert (analysis.significance is not None) == (null_of(kind, options) == "refit")


def without_weights(options):
    return {key: options[key] for key in options.keys() - {"pair_covariance", "extra"}}


@pytest.mark.parametrize(("kind", "name"), list(product(KINDS, STATISTICS)))
def test_injections_and_leaving_out_take_what_a_search_takes(inputs, kind, name):
    data, statistic = inputs[kind], STATISTICS[name]
    calls = (
        lambda: ea.leave_one_out(data, statistic, n_null=2),
        lambda: ea.detection_probability(data, statistic, None, n_draws=3, n_null=4, level=0.5),
    )
    if reasons := ["not the noise draws"] if kind in CHAINS else refusals(kind, name, {}):
        for call in calls:
            with pytest.raises(ea.InputError, match="|".join(reasons)):
                call()
        return
    table, detection = (call() for call in calls)
    assert detection.snr.shape == (3,) and len(table) == 6
    gone = table["pulsar"][0]
    if kind == "posterior":
        fewer = ea.noise_posterior(data.data.drop(gone), gamma=GAMMA)
    else:
        fewer = [pairs.drop(gone) for pairs in data] if kind == "bins" else data.drop(gone)
    observed = ea.search(fewer, statistic, n_null=1).outcome.observed
    listed = table["anisotropic" if name == "basis" else "statistic"][0]
    assert np.isclose(observed, listed, rtol=1e-4, atol=1e-4).any()
