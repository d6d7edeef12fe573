"""What the benchmarks share: a timer, a gauge of memory, and arrays of realistic size."""

import json
import re
import time
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import enterprise_anis as ea

warnings.simplefilter("ignore")


def seconds(work, repeats=1):
    """Return the median processor time of some calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def peak_memory():
    """Return the most memory that this process has held, in GB."""
    kibibytes = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return int(kibibytes) * 1024 / 1e9


def real_array(folder):
    """Return the pulsars, noise and parameters of NANOGrav's 15-yr tutorial data."""
    params = json.loads((folder / "optstat_ml_gamma4p33.json").read_text())
    return ea.read_pulsars(folder / "hdf5"), ea.read_noise(folder / "15yr_wn_dict.json"), params


def simulated_array(n_pulsars=60, channels=40):
    """Return the like of it: monthly sessions of many channels, ECORR, and a DMX term for each."""
    # Imported here because analysis.py also runs this file with release 0.3, which lacks it.
    from enterprise_anis.pulsars.noise.model import PulsarNoise, WhiteNoise

    rng = np.random.default_rng(0)
    noise = PulsarNoise(
        {"sim": WhiteNoise(1.1, t2equad=1e-7, ecorr=1e-7)},
        {"red_noise": {"log10_A": -14.3, "gamma": 3.0}},
    )
    pulsars = []
    for pulsar in ea.Dataset.uniform(n_pulsars, years=15, cadence=30, error=1e-6).pulsars:
        sessions = np.arange(rng.integers(120) if pulsars else 0, pulsar.mjd.size)
        many = pulsar.take(np.repeat(sessions, channels))
        freqs = np.tile(np.linspace(750, 1850, channels), sessions.size)
        pulsars.append(
            replace(many, freqs=freqs, errors=many.errors * rng.uniform(1, 6), noise=noise)
        )
    dataset = ea.Dataset(tuple(pulsars))
    psrs = ea.simulate_pulsars(dataset)
    for psr in psrs:
        dmx = (psr.toas[:, None] == np.unique(psr.toas)) / psr.freqs[:, None] ** 2
        psr.Mmat = np.hstack([psr.Mmat, dmx])
    return psrs, dataset.noise_dictionary(), ea.true_params(dataset, ea.Background())


@cache
def small_array():
    """Return the dataset and the correlator of the 12 best pulsars of the bundled 15-yr array."""
    pulsars = ea.Dataset.bundled("ng15").pulsars
    weights = [np.sum(pulsar.errors**-2.0) * np.ptp(pulsar.mjd) ** 2 for pulsar in pulsars]
    dataset = ea.Dataset(tuple(pulsars[a].averaged() for a in np.argsort(weights)[-12:]))
    psrs = ea.simulate_pulsars(dataset, seed=0)
    return dataset, ea.Correlator(psrs, ea.standard_pta(psrs, dataset.noise_dictionary()))
