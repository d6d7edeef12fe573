from dataclasses import replace

import numpy as np
import pytest
from helpers import make_array, true_values

import enterprise_anis as ea

WHITE = {"efac": 1.5, "log10_tnequad": -6.8, "log10_ecorr": -6.5}


@pytest.fixture(scope="module")
def real():
    psrs = make_array(4, epochs=120)
    noise = {
        f"{p.name}_{b}_{k}": v for p in psrs for b in ("A_ASP", "B_GUPPI") for k, v in WHITE.items()
    }
    return ea.Dataset.from_pulsars(psrs, noise, params=true_values(psrs))


def test_extension_keeps_the_real_epochs_and_continues_the_last_year(real):
    longer = real.extended(20)
    assert 19.8 < longer.baseline <= 20
    for old, new in zip(real.pulsars, longer.pulsars, strict=True):
        n, recent = old.mjd.size, old.mjd >= old.mjd[-1] - 365.25
        assert np.array_equal(new.mjd[:n], old.mjd) and np.array_equal(new.errors[:n], old.errors)
        assert set(new.errors[n:]) <= set(old.errors[recent])
        assert (new.mjd.size - n) / 8 == pytest.approx(recent.sum(), rel=0.4)
    assert np.array_equal(longer.cut(12).pulsars[1].mjd, real.pulsars[1].mjd)
    assert np.array_equal(real.extended(20).pulsars[0].mjd, longer.pulsars[0].mjd)
    assert real.extended(20, seed=1).pulsars[0].mjd[-1] != longer.pulsars[0].mjd[-1]


def test_new_pulsars_join_at_the_rate():
    grown = ea.Dataset.uniform(5, years=10).extended(14, new_per_year=1.5)
    starts = (np.array([p.mjd[0] for p in grown.pulsars[5:]]) - grown.start) / 365.25
    assert np.allclose(starts, 10 + np.arange(6) / 1.5) and len(grown.cut(12).pulsars) == 8


def test_averaging_carries_efac_equad_and_ecorr(real):
    old, new = real.pulsars[0], real.averaged().pulsars[0]
    covariance = np.diag(1.5**2 * old.errors[:2] ** 2 + 10**-13.6) + 1e-13
    assert new.errors[0] ** 2 * np.linalg.inv(covariance).sum() == pytest.approx(1)

    def sigma(dataset):
        psrs = ea.simulate_pulsars(dataset)
        return (
            ea.Correlator(psrs, ea.standard_pta(psrs))
            .pairs(ea.true_params(dataset, ea.Background()))
            .sigma
        )

    assert np.allclose(sigma(real.averaged()) / sigma(real), 1, atol=1e-3)


def test_a_summary_table_keeps_the_weight_of_each_pulsar(real, tmp_path):
    real.summary().to_csv(tmp_path / "array.csv")
    for old, new in zip(
        real.averaged().pulsars, ea.Dataset.from_table(tmp_path / "array.csv").pulsars, strict=True
    ):
        assert np.sum(new.errors**-2) / np.sum(old.errors**-2) == pytest.approx(1, rel=2e-3)
        assert np.allclose(new.position, old.position, atol=1e-5)
        assert new.noise.processes == old.noise.processes


def test_awkward_schedules(real):
    with pytest.raises(ea.InputError, match=r"already span 12\.00 years"):
        real.extended(10)
    pulsar = real.pulsars[0]
    lonely = pulsar.take((pulsar.mjd < pulsar.mjd[-1] - 500) | (pulsar.mjd == pulsar.mjd[-1]))
    with pytest.warns(ea.AnisWarning, match=r"J0000\+0000 has 1 epochs in its last year"):
        assert ea.Dataset((lonely,)).extended(20).baseline > 18
    with pytest.raises(ea.InputError, match="single epoch"):
        ea.Dataset((pulsar.take(np.arange(2)),)).extended(20)
    with pytest.raises(ea.InputError, match="twice"):
        ea.Dataset((pulsar, replace(pulsar)))


def test_a_slope_in_tempos_sign_is_refused():
    psrs = make_array(3)
    with pytest.raises(ea.InputError, match="RNIDX"):
        ea.Dataset.from_pulsars(
            psrs, params=true_values(psrs) | {f"{psrs[0].name}_red_noise_gamma": -3.0}
        )


def test_the_papers_array_has_the_real_weights_and_orbits_but_no_radio_terms():
    full, paper = (ea.Dataset.bundled(name).pulsars[:6] for name in ("ng12", "ng12-paper"))
    for old, psr in zip(full, ea.simulate_pulsars(ea.Dataset(paper)), strict=True):
        assert psr.fitpars[9:] == list(old.timing.orbital)
        together = (old.mjd == old.mjd[:, None]) & (old.backends == old.backends[:, None])
        ecorr = np.array([old.noise.white[backend].ecorr for backend in old.backends])
        covariance = np.diag(old.errors**2) + together * ecorr**2 * (together.sum(axis=0) > 1)
        assert np.sum(psr.toaerrs**-2) == pytest.approx(np.linalg.inv(covariance).sum())
    assert any(pulsar.timing.orbital for pulsar in paper)


def test_what_is_no_background_is_not_taken_for_the_default_one(tmp_path):
    dataset = ea.Dataset.uniform(2, years=5, cadence=60)
    for background in 0, False, 2e-15, ea.Sky.hotspot(0, 0):
        with pytest.raises(ea.InputError, match="a Background is needed"):
            ea.simulate_pulsars(dataset, background)
        with pytest.raises(ea.InputError, match="a Background is needed"):
            ea.simulate(dataset, tmp_path, background)
    with pytest.raises(ea.InputError, match="a Dataset is needed"):
        ea.simulate(ea.simulate_pulsars(dataset), tmp_path)
    with pytest.raises(ea.InputError, match="realisation must be a whole number"):
        ea.simulate_pulsars(dataset, realisation=-1)
