"""A small case of every long run with fitted noise, as a function of the run's options.

As a script, it starts each in a process that is killed once it has kept some of its work.
"""

import os
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
from fourier_helpers import dataset, empty_array

import enterprise_anis as ea
from enterprise_anis.running.checkpoint import Checkpoint

DATA = dataset(empty_array(6), 0)
BASIS, SKY = ea.SqrtHarmonics(2), ea.Sky.point(30, 10)


def large_bins(**run):
    """90 pulsars, whose pair covariance is not formed, over noise draws and under either null."""
    array = empty_array(90)
    names = [f"{name}_red_noise_{key}" for name in array.names for key in ("log10_A", "gamma")]
    chain = {name: [-15.0, -14.9] if "A" in name else [3, 3] for name in [*names, "gw_log10_A"]}
    draws, folder = dataset(array, 0).over_chain(chain, n_draws=2), run.pop("checkpoint", None)
    found = [
        ea.search_frequencies(
            draws, BASIS, frequency_bins=[1], null=null, n_null=4, pair_covariance=True,
            checkpoint=folder and folder / null, **run,
        )
        for null in ("ensemble", "gaussian")
    ]  # fmt: skip
    return [result.bins[0].null_snr for result in found]


def forecast(**run):
    found = ea.forecast(
        ea.Dataset.uniform(4, years=6, cadence=90), [6], ea.Background(n_frequencies=3),
        basis=ea.Harmonics(1), null="refit", sources=[ea.PointSource(1)], n_realisations=2,
        n_null=10, **run,
    )  # fmt: skip
    return np.r_[found.table["snr_threshold"], found.detections["probability"]]


def detection(**run):
    found = ea.detection_probability(DATA, ea.PointSource(1), SKY, n_draws=40, n_null=40, **run)
    return np.r_[found.snr, found.threshold]


RUNS = {
    "search": lambda **run: ea.search(DATA, BASIS, n_null=60, **run).null_cl,
    "clean": lambda **run: ea.search(DATA, ea.CleanMap(2, n_modes=5), n_null=40, **run).null_snr,
    "bins": lambda **run: ea.search_frequencies(DATA, BASIS, n_null=40, **run).bins[2].null_snr,
    "source": lambda **run: ea.search_source(DATA, nside=1, n_null=60, **run).null_statistics,
    "any_bin": lambda **run: (
        ea.search_source(DATA, nside=1, frequency_bin="any", n_null=40, **run).null_statistics
    ),
    "shifts": lambda **run: ea.significance(DATA, n_null=150, **run).null_snr,
    "scrambles": lambda **run: (
        ea.significance(DATA, null="sky_scrambles", n_null=150, **run).null_snr
    ),
    "uncorrelated": lambda **run: (
        ea.significance(DATA, null="uncorrelated", n_null=60, **run).null_snr
    ),
    "limits": lambda **run: (
        ea.upper_limits(DATA, BASIS, strengths=[0, 1], n_draws=10, **run).recovered
    ),
    "leave_one_out": lambda **run: ea.leave_one_out(DATA, BASIS, n_null=20, **run)["p_value"],
    "posterior": lambda **run: ea.sky_posterior(DATA, BASIS, max_steps=200, **run).clm,
    "detection": detection,
    "forecast": forecast,
    "large_bins": large_bins,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    keep = Checkpoint.keep
    Checkpoint.keep = lambda *given: (keep(*given), os.kill(os.getpid(), signal.SIGKILL))
    ea.noise_posterior(DATA), ea.fit(DATA.pairs(ea.noise_posterior(DATA).medians()), BASIS)
    for name, work in RUNS.items():
        if not (child := os.fork()):
            work(checkpoint=Path(sys.argv[1], name))
            os._exit(0)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL, name
