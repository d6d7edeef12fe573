"""Point sources in given directions, against the dense likelihood and the search of the sky."""

import json
from dataclasses import make_dataclass, replace

import healpy
import numpy as np
import pytest
from fourier_helpers import (
    FREQUENCIES,
    dense_log_likelihood,
    drawn,
    empty_array,
    random_noise,
    source_matrix,
)
from helpers import assert_uniform, hd_matrix

import enterprise_anis as ea
from enterprise_anis.plot.targets import share_likelihood
from enterprise_anis.searches.batch import EnsembleBatch
from enterprise_anis.searches.prepared import Method
from enterprise_anis.searches.subject import Subject
from enterprise_anis.storage import fingerprint

ARRAY = empty_array(12)
PLACE = 250.0, 20.0
TOWARD = ea.sky.unit_vectors(*PLACE)
VALUES = random_noise(ARRAY, np.random.default_rng(0), -14.4)
DATA = drawn(ARRAY, VALUES, np.random.default_rng(1), source_matrix(ARRAY.positions, TOWARD, 0.8))
PAIRS = DATA.pairs(VALUES)
LIST = ea.Targets({"far": (70, -20), "here": PLACE, "binary": (30, 50, 1.1 * FREQUENCIES[1])})


def test_the_likelihood_is_that_of_exactly_this_direction():
    found = ea.search(PAIRS, ea.PointSource(1, at=PLACE), n_null=1)
    isotropic = dense_log_likelihood(DATA, VALUES, hd_matrix(ARRAY.positions))
    shares = np.arange(0.01, 1, 0.02)
    matrices = (source_matrix(ARRAY.positions, TOWARD, share) for share in shares)
    ratio = np.exp([dense_log_likelihood(DATA, VALUES, matrix) - isotropic for matrix in matrices])
    assert found.log_bayes_factor == pytest.approx(np.log(ratio.mean()), abs=0.05)
    limit = np.interp(0.95, np.cumsum(ratio) / ratio.sum(), shares + 0.01)
    assert found.upper_limits() == pytest.approx([limit], abs=0.01)
    assert found.peak == pytest.approx(PLACE) and "RA 250.0°, Dec +20.0°" in str(found)


@pytest.mark.parametrize("spectrum", ["any", "model"])
@pytest.mark.parametrize("frequency_bin", [None, 1, "any"])
def test_at_a_pixels_centre_it_is_that_pixel_of_the_whole_sky(frequency_bin, spectrum):
    at = ea.PointSource(frequency_bin=frequency_bin, at=healpy.pix2ang(1, 7, lonlat=True))
    found = ea.search(DATA, at, spectrum=spectrum, n_null=1)
    whole = ea.search_source(
        DATA, nside=1, frequency_bin=found.frequency_bin, spectrum=spectrum, n_null=1
    )
    assert found.frequency_bins == {None: None, 1: (1,), "any": (0, 1, 2, 3)}[frequency_bin]
    likelihood = np.exp(whole.log_ratio[:, 7])
    assert np.exp(found.log_ratio[:, 0]) == pytest.approx(likelihood, abs=0.02 * likelihood.max())
    assert found.upper_limits()[0] == pytest.approx(whole.upper_limits()[7], abs=0.005)


@pytest.fixture(scope="module")
def found():
    return ea.search(PAIRS, LIST, n_null=200)


def test_a_row_is_the_search_of_its_target_alone(found):
    each = [
        ea.PointSource(at=(70, -20)),
        ea.PointSource(at=PLACE),
        ea.PointSource(at=(30, 50), frequency_bin=1),
    ]
    for row, source in zip(found.table.rows(), each, strict=True):
        alone = ea.search(PAIRS, source, n_null=200)
        assert row["p_value"] == alone.p_value
        assert row["p_value_correlations"] == alone.correlations_only.p_value
        assert row["limit_95"] == pytest.approx(alone.upper_limits()[0], abs=1e-4)
    assert found.targets[found.best] == "here" and found.best_bins == (None, None, 1)
    assert found.p_values.min() <= found.p_value <= 3 * found.p_values.min()


def test_the_lists_p_value_is_uniform_on_isotropic_skies():
    null, rng = ea.search(PAIRS, LIST, n_null=1000), np.random.default_rng(2)
    X = np.array([drawn(ARRAY, VALUES, rng).pairs(VALUES).X for _ in range(100)])
    search = Method.of([LIST]).on(Subject.of(PAIRS, "auto"))
    (skies,) = search.ranked(search.values(EnsembleBatch(search.subject, X, {})))
    assert_uniform([replace(null, observed=sky[None]).p_value for sky in skies])


def test_it_is_saved_drawn_and_reported(found, tmp_path):
    found.save(tmp_path / "found.npz")
    again = ea.load(tmp_path / "found.npz")
    assert json.dumps(again.summary(), allow_nan=False) == json.dumps(found.summary())
    assert str(again) == str(found) and len(share_likelihood(found).get_legend().texts) == 3
    ea.write_report(found, tmp_path / "report.html")
    assert "<td>binary</td>" in (tmp_path / "report.html").read_text()


def test_it_goes_wherever_a_statistic_does(found):
    source = ea.PointSource(at=PLACE, own_power=False)
    analysis = ea.analyse(PAIRS, [LIST, source], n_null=200)
    assert analysis.results[0].p_value == found.p_value
    assert analysis.results[1].p_value == found.correlations_only.p_values[1]
    without = ea.leave_one_out(PAIRS, ea.PointSource(at=PLACE), n_null=1)
    assert without["pulsar"][0] == found.names[found.influence.argmax()]
    sky = 0.1 * ea.Sky.isotropic() + ea.Sky.point(*PLACE, 0.9)
    rates = [
        ea.detection_probability(PAIRS, one, sky, n_draws=100, n_null=200, level=0.05).probability
        for one in (LIST, ea.PointSource(at=(70, -20)))
    ]
    assert rates[0] > 0.5 and rates[1] < 0.05


def test_a_checkpoint_tells_directions_apart_and_a_search_of_the_sky_is_known_as_before(tmp_path):
    ea.search(PAIRS, ea.PointSource(at=PLACE), n_null=5, checkpoint=tmp_path)
    with pytest.raises(ea.AnisError, match="checkpoint"):
        ea.search(PAIRS, ea.PointSource(at=(251, 20)), n_null=5, checkpoint=tmp_path)
    released = make_dataclass("PointSource", ["nside", "frequency_bin", "own_power"])
    assert fingerprint(ea.PointSource()) == fingerprint(released(4, None, True))


def test_over_a_chain_the_median_noise_draw_is_shown():
    chain = [DATA.pairs(VALUES | {"gw_log10_A": value}) for value in (-14.5, -14.4, -14.3)]
    found = ea.search(chain, ea.PointSource(at=PLACE), n_null=30)
    each = sorted(
        ea.search(one, ea.PointSource(at=PLACE), n_null=1).log_bayes_factor for one in chain
    )
    assert found.log_bayes_factor == pytest.approx(each[1]) and "3 draws" in str(found)


def test_bad_requests_are_named():
    with pytest.raises(ea.InputError, match=r"lie outside: 3C 66B \(60 nHz\)"):
        ea.search(PAIRS, ea.Targets([("M87", 187.7, 12.4), ("3C 66B", 35.8, 43, 6e-8)]))
    with pytest.raises(ea.InputError, match="use the Radiometer"):
        ea.search(ea.ideal_array(10, 1), LIST)
    for at in (12, 187), (1, 2, 3), "Virgo", (np.nan, 0):
        with pytest.raises(ea.InputError, match=r"\bat\b"):
            ea.PointSource(at=at)
