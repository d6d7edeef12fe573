"""The time of a null draw against that of release 0.3, and the time of a whole analysis.

Usage: python benchmarks/analysis.py draws [KIND ...] [--turns N]
       python benchmarks/analysis.py whole
       python benchmarks/analysis.py demo [--turns N]

"demo" is in the time on the clock, with all cores. The others are in processor time, on one thread
and the bundled data. "draws" needs a git clone, from which it unpacks that release. The two
versions then take turns, so that they meet the same load.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np
from common import peak_memory, seconds
from threadpoolctl import threadpool_limits

import enterprise_anis as ea

RELEASE, ROOT = "aa7367c", Path(__file__).parents[1]
SQRT, LINEAR = ea.SqrtHarmonics(6), ea.Harmonics(6)
#: Each kind of draw: its search, whether the noise is fitted, the draws of one turn, and options.
#: A search computes whole blocks, of 20 refitted draws or 50 others (20 for a source in release
#: 0.3), so each number of draws is a multiple of its blocks in both versions.
DRAWS = {
    "Gaussian, linear": (ea.search, False, 3000, {"basis": LINEAR, "null": "gaussian"}),
    "ensemble, linear": (ea.search, False, 2000, {"basis": LINEAR}),
    "ensemble, square root": (ea.search, False, 300, {"basis": SQRT}),
    "ensemble, 14 bins": (ea.search_frequencies, False, 300, {"basis": LINEAR}),
    "ensemble, source": (ea.search_source, False, 100, {}),
    "refit, square root": (ea.search, True, 60, {"basis": SQRT}),
    "refit, 14 bins": (ea.search_frequencies, True, 40, {"basis": ea.Radiometer(2)}),
    "refit, source": (ea.search_source, True, 200, {}),
    "refit, source in any bin": (ea.search_source, True, 40, {"nside": 2, "frequency_bin": "any"}),
}


class Recorder(Executor):
    """Runs a search's null draws here, and keeps them to be timed without its set-up and maps."""

    def __init__(self):
        self.tasks = []

    def submit(self, function, /, *arguments):
        self.tasks.append((function, arguments))
        future = Future()
        future.set_result(function(*arguments))
        return future

    def repeat(self):
        for function, arguments in self.tasks:
            function(*arguments)


def serve(_):
    """Answer each line "KIND;SPECTRUM" with the seconds of one draw. SPECTRUM may be empty."""
    assert Path(ea.__file__).is_relative_to(os.environ["PYTHONPATH"])
    noise, recorded = ea.noise_posterior(ea.example_data()), {}
    for line in sys.stdin:
        kind, spectrum = line.strip().split(";")
        search, fitted, n_null, options = DRAWS[kind]
        if line not in recorded:
            data, recorded[line] = noise if fitted else noise.pairs(), Recorder()
            if search is ea.search_frequencies and not fitted:
                data = ea.split_by_frequency(data)
            if spectrum:
                options = options | {"spectrum": spectrum}
            search(data, n_null=n_null, executor=recorded[line], **options)
        print(seconds(recorded[line].repeat) / n_null, flush=True)


def draws(options):
    """Print the median time of each kind of draw, and the median and range of its ratios."""

    def turn(server, kind, spectrum):
        print(f"{kind};{spectrum}", file=server.stdin)
        return float(server.stdout.readline())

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
        for kind in options.kinds or DRAWS:
            spectra = ["model", "any"] if DRAWS[kind][1] else ["model"]
            turns = [
                [turn(then, kind, ""), *(turn(now, kind, spectrum) for spectrum in spectra)]
                for _ in range(options.turns)
            ]
            old, *columns = 1e3 * np.transpose(turns)
            for spectrum, new in zip(spectra, columns, strict=True):
                low, ratio, high = np.quantile(new / old, [0, 0.5, 1])
                print(
                    f"{kind:<26}{spectrum:<6}{np.median(new):8.3f} ms, then {np.median(old):7.3f}:",
                    f"ratio {ratio:.2f} ({low:.2f} to {high:.2f})",
                    flush=True,
                )
        for server in then, now:
            server.communicate()


def whole(_):
    """Time the README's call, from Fourier data to the verdict, with the compiled code at hand."""
    taken = seconds(lambda: ea.analyse(ea.example_data(), n_null=1000, level=0.01))
    print(f"analyse with 1000 draws: {taken:.0f} s, {peak_memory():.2f} GB")


def demo(options):
    """Time the demo against a search of the example, each as a command of its own."""

    def wait_for(words):
        with tempfile.TemporaryDirectory() as folder:
            program, start = Path(sys.executable).with_name("enterprise-anis"), time.perf_counter()
            subprocess.run([program, *words, "--out", folder], check=True, capture_output=True)
            return time.perf_counter() - start

    commands = ["demo"], ["search", "--example", "--n-null", "2000"]
    for _ in range(options.turns):
        demo, search = map(wait_for, commands)
        print(f"demo {demo:.0f} s, search {search:.0f} s: ratio {demo / search:.2f}", flush=True)


if __name__ == "__main__":
    cases = {"draws": draws, "whole": whole, "demo": demo, "serve": serve}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=cases)
    parser.add_argument("kinds", nargs="*", help="; ".join(DRAWS))
    parser.add_argument("--turns", type=int, default=7)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        cases[arguments.case](arguments)
