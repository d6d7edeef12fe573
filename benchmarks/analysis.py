"""What sharing the null draws saves, and the time of a draw against that of release 0.3.

    python benchmarks/analysis.py [together] [draws]

Both are in processor time, on the bundled data. "draws" needs a git clone, from which it unpacks
that release, and runs the two in turns.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import enterprise_anis as ea

RELEASE, ROOT = "aa7367c", Path(__file__).parents[1]
SQRT, LINEAR, N_NULL, N_TURNS = ea.SqrtHarmonics(6), ea.Harmonics(6), 1000, 3
#: Each kind of draw: its search, whether the noise is fitted, and the draws of one turn.
DRAWS = {
    "Gaussian, linear": (ea.search, False, 3000, {"basis": LINEAR, "null": "gaussian"}),
    "ensemble, linear": (ea.search, False, 3000, {"basis": LINEAR}),
    "ensemble, square root": (ea.search, False, 500, {"basis": SQRT}),
    "ensemble, 14 bins": (ea.search_frequencies, False, 300, {"basis": LINEAR}),
    "ensemble, source": (ea.search_source, False, 200, {}),
    "refit, square root": (ea.search, True, 200, {"basis": SQRT}),
    "refit, 14 bins": (ea.search_frequencies, True, 100, {"basis": ea.Radiometer(2)}),
    "refit, source": (ea.search_source, True, 200, {}),
    "refit, source in any bin": (ea.search_source, True, 100, {"nside": 2, "frequency_bin": "any"}),
}


def processor_time(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def together():
    noise, bins = ea.noise_posterior(ea.example_data()), ea.EachBin(ea.Radiometer(2))
    statistics = [SQRT, ea.PointSource(), bins]
    clean = ea.analyse(noise, statistics, n_null=20).clean.fit.basis  # and compiles all

    def one_by_one():
        for statistic in statistics:
            ea.search(noise, statistic, n_null=N_NULL)
        ea.significance(noise, n_null=N_NULL)
        ea.search(noise, clean, n_null=400)

    shared = processor_time(lambda: ea.analyse(noise, statistics, n_null=N_NULL))
    apart = processor_time(one_by_one)
    print(f"analyse {shared:.1f} s, one by one {apart:.1f} s: ratio {shared / apart:.2f}")


class Timing(Executor):
    """Runs each task here and adds up its time, which leaves out a search's set-up and maps."""

    seconds = 0.0

    def submit(self, function, /, *arguments):
        future = Future()
        self.seconds += processor_time(lambda: future.set_result(function(*arguments)))
        return future


def serve():
    """Answer each name of a kind of draw with the seconds that one takes."""
    noise = ea.noise_posterior(ea.example_data())
    for line in sys.stdin:
        name, seed = line.rsplit(maxsplit=1)
        search, fitted, n, options = DRAWS[name]
        timing, data = Timing(), noise if fitted else noise.pairs()
        if search is ea.search_frequencies and not fitted:
            data = ea.split_by_frequency(data)
        search(data, n_null=n, seed=int(seed), executor=timing, **options)
        print(timing.seconds / n, flush=True)


def draws():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        tarfile.open(fileobj=io.BytesIO(archive)).extractall(folder, filter="data")  # noqa: SIM115
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        then, now = (
            subprocess.Popen(
                [sys.executable, __file__, "serve"], env=os.environ | {"PYTHONPATH": path}, **pipes
            )
            for path in (folder, str(ROOT))
        )

        def turn(server, name, seed):
            print(name, seed, file=server.stdin)
            return float(server.stdout.readline())

        for name in DRAWS:  # the first turn compiles
            turns = [[turn(s, name, seed) for s in (then, now)] for seed in range(N_TURNS + 1)]
            old, new = 1e3 * np.mean(turns[1:], axis=0)
            print(f"{name:<26}{new:8.3f} ms, then {old:7.3f}: ratio {new / old:.2f}", flush=True)
        for server in then, now:
            server.communicate()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for case in sys.argv[1:] or ["together", "draws"]:
            {"together": together, "draws": draws, "serve": serve}[case]()
