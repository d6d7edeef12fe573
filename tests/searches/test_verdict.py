"""p-values and verdicts, from records of numbers alone."""

import numpy as np
import pytest
from helpers import assert_uniform

from enterprise_anis.searches.outcome import Outcome, joint_p_value, verdict
from enterprise_anis.searches.ranks import global_p_value, scores_and_threshold


def outcome(observed, draws, level=3e-3, **words):
    draws = np.reshape(draws, (len(draws), -1)).astype(float)
    return Outcome(
        observed=np.reshape(observed, (-1, draws.shape[1])).astype(float),
        draws=draws,
        **{"name": "sky fit", "quantity": "S/N", "null": "refit", "level": level, "seed": 0}
        | words,
    )


SOURCE = {"name": "point source", "sought": "point source", "where": "at RA 1°"}


def test_a_search_that_beats_all_its_draws_is_never_called_consistent():
    sky, source = outcome(1991.5, np.arange(2000)), outcome(500, np.arange(100), **SOURCE)
    assert sky.p_value == pytest.approx(0.0045, abs=1e-5)
    said = verdict([sky, source])
    assert "consistent" not in said and "more draws are needed" in said
    assert "p ≤ 0.009" in said and "point source at RA 1°" in said


@pytest.mark.parametrize(
    ("observed", "level", "words", "sentence"),
    [
        (50.5, 0.01, {}, "consistent with an isotropic background (p = 0.49)"),
        (96.5, 0.05, {}, "in tension with an isotropic background (p = 0.03)."),
        (96.5, 0.05, {"null": "gaussian"}, "reject the Gaussian null (p = 0.03)"),
        (96.5, 0.05, SOURCE, "favour a point source at RA 1° (p = 0.03)."),
        (96.5, 0.01, SOURCE, "No point source is found (p = 0.03)."),
        (200, 0.01, SOURCE, "favour a point source at RA 1° (p ≤ 0.01)."),
        (200, 0.001, {}, "(p ≤ 0.01); more draws are needed."),
    ],
)
def test_the_verdict_follows_the_level_and_the_floor(observed, level, words, sentence):
    assert sentence in verdict([outcome(observed, np.arange(99), level, **words)])


def correlated(rng, n):
    """A normal statistic, a heavy-tailed one in tiny units that follows it, and five bins."""
    first, other, *bins = rng.normal(size=(7, n))
    return first, 1e-30 * np.exp(first + other), np.column_stack(bins)


def joint(columns):
    return joint_p_value([outcome(c[0], c[1:]) for c in columns], shared=True)


def test_the_joint_p_value_is_uniform():
    rng = np.random.default_rng(0)
    p_values = np.array([joint(correlated(rng, 20)) for _ in range(2000)])
    assert_uniform(p_values - 0.025)
    assert np.mean(p_values <= 0.05) == pytest.approx(0.05, abs=0.015)


def test_a_repeated_statistic_costs_nothing_among_the_same_draws():
    same = [outcome(90.5, np.arange(99))] * 3
    assert joint_p_value(same, shared=True) == same[0].p_value == 0.09
    assert joint_p_value(same, shared=False) == pytest.approx(0.27)


def test_one_loud_bin_wins_among_few_draws_and_several_statistics():
    rng, found = np.random.default_rng(1), []
    for _ in range(200):
        first, other, *bins = rng.normal(size=(7, 20))
        bins[3][0] += 12
        found.append(joint([first, other, np.column_stack(bins)]) <= 0.05)
    assert np.mean(found) > 0.95


def test_the_noise_draws_of_a_chain_do_not_hide_a_loud_bin_from_each_other():
    rng = np.random.default_rng(2)
    observed, draws = rng.normal(size=(100, 8)), rng.normal(size=(1000, 8))
    assert global_p_value(observed, draws) == pytest.approx(0.5, abs=0.1)
    observed[:, 2] += 10
    assert global_p_value(observed, draws) == 1 / 1001


def test_isotropic_skies_pass_the_threshold_over_all_bins_at_its_level():
    rng = np.random.default_rng(3)
    shares = [
        np.mean(np.greater(*scores_and_threshold(*np.split(rng.normal(size=(69, 14)), [30]), 0.1)))
        for _ in range(60)
    ]
    assert np.mean(shares) == pytest.approx(0.1, abs=3 * np.std(shares) / np.sqrt(60))
