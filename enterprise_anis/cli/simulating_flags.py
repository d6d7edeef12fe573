"""The flags of ``simulate`` and ``forecast``."""

from __future__ import annotations

from argparse import ArgumentParser
from pathlib import Path

from .reading_flags import fraction


# fmt: off
def array(command: ArgumentParser) -> None:
    """Add the flags that choose an array and a background."""
    add = command.add_argument_group("array and background").add_argument
    add("inputs", type=Path, nargs="*", metavar="INPUT", help="pulsar files or folders")
    add("--array", metavar="NAME",
        help="in place of pulsars: ng12, ng15, ng12-paper (no DMX), ideal, or a table")
    add("--n-pulsars", type=int, metavar="N", help="ideal: its size (default 50)")
    add("--cadence", type=float, metavar="DAYS", help="ideal: days between TOAs (default 14)")
    add("--error", type=float, metavar="SECONDS", help="ideal: TOA error (default 2e-7)")
    add("--average", action="store_true", help="average each session's TOAs")
    add("--plain", action="store_true",
        help="leave out DMX, FD, JUMPs, observatories and chromatic noise")
    add("--new-per-year", type=float, default=0, metavar="N", help="pulsars that join each year")
    add("--edits", type=Path, metavar="JSON",
        help="from some date, add or drop pulsars, change cadences or errors, or close a telescope")
    add("--amplitude", type=float, help="strain at 1/yr (default 2e-15)")
    add("--alpha", type=fraction, help="slope of the strain (default --alpha=-2/3)")
    add("--gw-freqs", type=int, default=30, metavar="N", help="its frequencies (default 30)")
    add("--oversample", type=int, default=1, metavar="N",
        help="frequencies in each 1/T (default 1)")
    add("--hotspot", type=float, nargs=3, metavar=("RA", "DEC", "FRACTION"),
        help="put this fraction of the power in a 20-degree patch")
    add("--dipole", type=float, nargs=3, metavar=("RA", "DEC", "AMPLITUDE"),
        help="make the power 1 + AMPLITUDE cos(angle from there), with AMPLITUDE up to 1")
    add("--sky", type=Path, metavar="FITS", help="inject this HEALPix map")
    add("--binaries", metavar="FILE",
        help="a table of binaries to add, a holodeck library, or the word 'population'")
    add("--sample", type=int, metavar="N", help="holodeck: which sample of the parameters")
    add("--chirp-mass", type=float, metavar="SUNS", help="population: its binaries' (default 2e9)")


def simulate(command: ArgumentParser) -> None:
    """Add the flags of ``simulate`` alone."""
    add = command.add_argument
    add("--years", type=float, default=20,
        help="baseline, or calendar year, to extend to (default 20)")
    add("--cut", type=float, metavar="YEARS", help="then keep only the first years")
    add("--engine", choices=["builtin", "libstempo"], default="builtin",
        help="feather files (default), or par/tim files through tempo2")
    add("--realisations", type=int, default=1, metavar="N", help="how many (default 1)")


def forecast(command: ArgumentParser) -> None:
    """Add the flags of ``forecast`` alone."""
    add = command.add_argument
    add("--years", type=float, nargs="+", default=[20],
        help="the baselines, or calendar years (default 20)")
    add("--scenarios", type=Path, metavar="JSON", help="named lists of edits, to compare")
    add("--realisations", type=int, default=0, metavar="N",
        help="datasets to simulate and search (default: use the noise model)")
    add("--refit", action="store_true", help="fit each realisation's red noise and amplitude")
    add("--null", choices=["refit", "ensemble"],
        help="refit: also search with fitted noise; ensemble: keep it fixed, even with --source")
    add("--source", nargs="+", choices=["broadband", "any-bin"], default=[],
        help="also give the detection probability of these source searches")
