"""astropy's quantities are converted wherever a unit is taken, and refused where none is."""

import astropy.units as u
import healpy
import numpy as np
import pytest
from astropy.coordinates import Angle, SkyCoord
from astropy.table import Column, MaskedColumn
from astropy.time import TimeDelta

import enterprise_anis as ea

PAIRS = ea.ideal_array(8, 0.1)
TOAS = np.linspace(53000, 58000, 9)


def test_a_hotspot_in_hours_lands_where_astropy_puts_it():
    place = SkyCoord("17h20m", "-35d30m")
    sky = ea.Sky.hotspot(Angle("17h20m"), place.dec.to(u.rad), fraction=40 * u.percent)
    peak = healpy.pix2vec(32, sky.skymap(32).argmax())
    assert np.degrees(np.arccos(peak @ place.cartesian.xyz.value)) < 1.5
    assert np.allclose(sky.smooth, ea.Sky.hotspot(260, -35.5, fraction=0.4).smooth)


@pytest.mark.parametrize(
    "ra",
    [
        [6, 12] * u.hourangle,
        [Angle("6h"), np.pi * u.rad],
        (90, 10800 * u.arcmin),
        Column([np.pi / 2, np.pi], unit="rad"),
        Column([90, 180]),
    ],
)
def test_every_container_of_angles_is_converted(ra):
    assert np.allclose(ea.sky.unit_vectors(ra, 0), [[0, 1, 0], [-1, 0, 0]])


def binaries(*angles, f=2e-8, mass=1e9):
    return ea.Binaries(f, 1e-14, *(angles or [45, 30, 60, 15, 90]), mass)


def dates(dataset):
    return np.concatenate([np.r_[p.mjd, 1e9 * p.errors] for p in dataset.pulsars])


def uniform(years=4, cadence=28, error=3e-7):
    return ea.Dataset.uniform(5, years=years, cadence=cadence, error=error)


def fourier(f, TNT, TNr):
    data = ea.FourierData.from_arrays(PAIRS.positions[:3], f, TNT, TNr, gw_freqs=1)
    return np.r_[1e9 * data.frequencies, 1e-12 * data.TNT.ravel(), 1e-6 * data.TNr.ravel()]


def spread(ra, dec):
    return ea.point_spread(ea.fit(PAIRS, ea.Harmonics(1)), ra, dec).direction


def population(**given):
    frequencies = given.pop("f")
    loud, rest = ea.SimplePopulation(**given).draw(frequencies, 0, np.random.default_rng(0))
    return np.r_[loud.strain, rest]


EYES, POSITION = np.tile(np.eye(2), (3, 1, 1)), PAIRS.positions[0]
# A call, its arguments as quantities, and the same as plain numbers in the documented units.
CALLS = {
    "hotspot width": (lambda w: ea.Sky.hotspot(0, 0, width=w).smooth, [1800 * u.arcmin], [30]),
    "hellings_downs": (ea.sky.hellings_downs, [[90, 180] * u.deg], [[np.pi / 2, np.pi]]),
    "point_spread": (spread, [2 * u.hourangle, 600 * u.arcmin], [30, 10]),
    "binary": (
        lambda f, mass, *angles: binaries(*angles, f=f, mass=mass).table.rows()[0].values(),
        [20 * u.nHz, 9 * u.dex(u.Msun), *(np.pi / np.array([4, 6, 3, 12, 2]) * u.rad)],
        [2e-8, 1e9, 45, 30, 60, 15, 90],
    ),
    "delays": (
        lambda toas, d: binaries().delays(toas, POSITION, distance=d),
        [TOAS * u.day, 1500 * u.pc],
        [TOAS * 86400, 1.5],
    ),
    "population": (
        lambda m, r, f: population(chirp_mass=m, radius=r, f=f),
        [(1e9 * u.Msun).si, 2000 * u.Mpc, [2, 4] * u.nHz],
        [1e9, 2, np.array([2e-9, 4e-9])],
    ),
    "uniform": (
        lambda *given: dates(uniform(*given)),
        [1461 * u.day, 4 * u.week, 300 * u.ns],
        [4, 28, 3e-7],
    ),
    "cut": (lambda y: dates(uniform().cut(y)), [TimeDelta(730.5, format="jd")], [2]),
    "shifted": (lambda d: dates(uniform().shifted(d)), [1 * u.yr], [365.25]),
    "extended": (
        lambda y, rate: dates(uniform().extended(y, new_per_year=rate)),
        [2922 * u.day, 1 / (0.5 * u.yr)],
        [8, 2],
    ),
    "design_sigma": (
        lambda y, c, e: ea.design_sigma(y, cadence=c, error=e).sigma,
        [3652.5 * u.day, 3 * u.week, 0.1 * u.us],
        [10, 21, 1e-7],
    ),
    "Fourier data": (
        fourier,
        [[2] * u.nHz, EYES / u.us**2, np.ones((3, 2)) / u.us],
        [[2e-9], 1e12 * EYES, np.full((3, 2), 1e6)],
    ),
    "scaling law": (
        lambda y: ea.ScalingLaw("s", 2, {"years": -1.5}, {"years": 0})(years=y),
        [1461 * u.day],
        [4],
    ),
    "rows of a table": (
        lambda y: ea.Table({"years": np.array([4.0, 5.0])}).where(years=y)["years"],
        [1461 * u.day],
        [4],
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_quantity_gives_what_its_number_in_our_unit_gives(name):
    def flat(result):
        return np.array(list(result) if np.iterable(result) else [result])

    call, quantities, plain = CALLS[name]
    found, expected = flat(call(*quantities)), flat(call(*plain))
    assert found.shape == expected.shape and np.allclose(found, expected, rtol=1e-7, atol=0)


def test_residuals_templates_and_the_rho_of_a_bin_take_units(psrs, correlator, params, pairs):
    twin = correlator.with_residuals([1e6 * psr.residuals * u.us for psr in psrs])
    assert np.allclose(twin.pairs(params).rho / pairs.sigma, pairs.rho / pairs.sigma)
    shape = pairs.products.spectrum
    found, expected = (
        correlator.pairs(params, template=t) for t in (1e12 * shape * u.us**2, shape)
    )
    assert np.allclose(found.sigma, expected.sigma)
    first = correlator.per_frequency(params)[0]
    assert np.allclose(first.with_rho(1e12 * first.rho * u.us**2).rho / first.rho, 1)


def test_a_forecast_takes_baselines_in_days():
    found = ea.forecast(uniform(), [1095.75] * u.day, basis=ea.Harmonics(1), n_null=20)
    assert np.allclose(found.table["years"], 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ea.Sky.point(12 * u.hour, 0), "ra must be in deg, .* the unit h"),
        (lambda: ea.Sky.point(0, 0, 2 * u.Jy), "power must be a pure number"),
        (lambda: ea.Sky.point(MaskedColumn([1, 2], mask=[0, 1], unit="deg"), 0), "entry 1 is nan"),
        (lambda: ea.Sky.from_map(np.ones(12) * u.K), "the map must be a pure number"),
        (lambda: ea.sky.angular_power(np.ones(4) * u.K), "clm must be a pure number"),
        (lambda: binaries(f=2e-8 * u.rad / u.s), "frequency must be in Hz"),
        (lambda: ea.Background(2e-15 * u.s), "amplitude must be a pure number"),
        (lambda: ea.Background(u.Dex(-14.7)), "amplitude must be a pure number"),
        (lambda: ea.Dataset.uniform(3, years=5 * u.m), "years must be in yr"),
        (lambda: ea.ideal_array(5, 1 * u.us), "sigma must be a pure number"),
        (lambda: ea.sweep([5], [1] * u.us), "sigma must be a pure number"),
        (lambda: PAIRS.with_rho(PAIRS.rho * u.s), "rho must be a pure number"),
        (lambda: ea.read_chain({"gw_gamma": [1, 2] * u.Hz}), "gw_gamma must be a pure number"),
        (lambda: ea.search(PAIRS, ea.Harmonics(1), level=1 * u.percent), "without a unit"),
    ],
)
def test_a_unit_of_the_wrong_kind_is_refused(call, message):
    with pytest.raises(ea.InputError, match=message):
        call()
