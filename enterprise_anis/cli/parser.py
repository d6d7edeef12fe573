"""The flags of every command. This imports nothing heavy, so ``--help`` is quick."""

from __future__ import annotations

import re
from argparse import ArgumentParser
from pathlib import Path

from ..core.version import __version__
from .reading_flags import model, reading, selection
from .simulating_flags import array, forecast, simulate

#: A word that starts so is a value. argparse by itself takes the declination -35:27:03 for a flag.
_NEGATIVE_VALUE = re.compile(r"-\.?\d")


def frequency_bin(text: str) -> int | str:
    """Read the number of a bin, or ``any``."""
    return text if text == "any" else int(text)


def parser() -> ArgumentParser:
    """Return the parser of the whole command line."""
    top = ArgumentParser(
        "enterprise-anis",
        description="Search pulsar timing data for an anisotropic gravitational-wave background.",
    )
    top.add_argument("--version", action="version", version=f"enterprise_anis {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, groups in (
        ("search", "search pulsars or pairs", [_search, selection, model, reading, _basis, _nulls]),
        ("demo", "simulate a hotspot and find it again", [_demo]),
        ("simulate", "write extended, simulated datasets", [simulate, array, reading]),
        ("forecast", "tell what an array can find", [forecast, array, reading, _basis, _nulls]),
    ):
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command._negative_number_matcher = _NEGATIVE_VALUE  # argparse has no public way
        for add in *groups, _running:
            add(command)
    return top


# One flag a line, or two, reads better here than the formatter's layout.
# fmt: off
def _running(command: ArgumentParser) -> None:
    add = command.add_argument_group("running").add_argument
    is_demo = command.prog.endswith("demo")
    add("--out", type=Path, required=not is_demo, metavar="DIR", help="folder for the results")
    add("--overwrite", action="store_true", help="replace results that are already there")
    add("--seed", type=int, default=0, help="seed of all random draws (default 0)")
    add("--workers", type=int, metavar="N", help="local processes (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")


def _basis(command: ArgumentParser) -> None:
    add = command.add_argument_group("sky basis").add_argument
    add("--basis", choices=["sqrt", "harmonics", "pixels", "non-negative", "radiometer", "clean"],
        default="sqrt", help="default: sqrt, the square-root harmonics")
    add("--l-max", type=int, default=6, metavar="L", help="highest multipole (default 6)")
    add("--L-max", type=int, metavar="L", help="sqrt: that of the root (default l_max // 2)")
    add("--solver", choices=["newton", "lmfit"], help="sqrt: the minimiser (default newton)")
    add("--nside", type=int, help="pixel resolution (default 8 for the radiometer, else 2)")
    add("--cutoff", type=float, help="linear bases: drop Fisher modes below this fraction")
    add("--ridge", type=float, help="linear bases: a ridge of this fraction of the top mode")
    add("--n-modes", type=int, metavar="N", help="clean: Fisher modes to keep (default 32)")
    add("--pair-covariance", action="store_true", help="weight by the covariance between pairs")


def _nulls(command: ArgumentParser) -> None:
    add = command.add_argument_group("calibration").add_argument
    is_search = command.prog.endswith("search")  # which must know whether the number was given
    add("--n-null", type=int, default=None if is_search else 10_000, metavar="N",
        help="null draws (default 10000)")
    add("--spectrum", choices=["auto", "any", "model"], default="auto",
        help="the refit null's common spectrum: any, or the model's power law (default: "
        + ("any)" if is_search else "model)"))
    add("--level", type=float, default=3e-3, metavar="P",
        help="p of the verdict and the thresholds (default 0.003)")


def _search(command: ArgumentParser) -> None:
    add = command.add_argument
    add("inputs", type=Path, nargs="*", metavar="INPUT",
        help="pulsar files or folders, saved Fourier data or pairs, a pair table, or bare arrays")
    add("--example", action="store_true",
        help="search 60 pulsars of NANOGrav's 15-yr data set, which lack J1713+0747, J1909-3744 "
        "and B1937+21")
    add("--positions", type=Path, metavar="PATH", help="the pulsars of xi/rho/sigma arrays")
    add("--null", choices=["auto", "refit", "ensemble", "gaussian"], default="auto",
        help="default: refit without --params or --chain, else the ensemble if X and Z are known")
    add("--extra", nargs="+", action="extend", choices=["monopole", "dipole"], default=[],
        help="clock and ephemeris correlations to fit beside the sky")
    add("--per-frequency", action="store_true", help="also search each frequency bin")
    add("--leave-one-out", action="store_true",
        help="also search without each pulsar in turn, with 500 null draws or --n-null")
    add("--leave-out", nargs="+", action="append", metavar="NAME",
        help="also search without these pulsars together; repeat the flag for each group")
    add("--no-source", action="store_true", help="skip the point-source search of fitted noise")
    add("--source-bin", type=frequency_bin, metavar="K",
        help="seek the source in this frequency bin, from 0, or in 'any' (default: broadband)")
    add("--source-nside", type=int, metavar="N", help="resolution of its direction (default 4)")
    add("--targets", type=Path, metavar="FILE",
        help="also seek a source at each object of this table: name, ra, dec, perhaps frequency")
    add("--strain-limits", action="store_true",
        help="also set limits on the strain of one binary, by frequency and direction, for a "
        "background of any slope (minutes)")
    add("--spread-at", type=float, nargs=2, metavar=("RA", "DEC"),
        help="where to show the point-spread function, in degrees (default: at the peak)")
    add("--mark", nargs=3, action="append", metavar=("NAME", "RA", "DEC"),
        help="a place to mark on every map, in degrees or as 12:30:49 +12:23:28; repeat the flag "
        "for each")
    add("--posterior", action="store_true", help="also sample the posterior of the sky (minutes)")


def _demo(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--n-null", type=int, default=200, metavar="N", help="null draws (default 200)")
    add("--posterior", action="store_true", help="also sample the posterior of the sky (minutes)")
