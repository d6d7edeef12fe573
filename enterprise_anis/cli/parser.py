"""The flags of every command. This imports nothing heavy, so ``--help`` is quick."""

from argparse import ArgumentParser
from fractions import Fraction
from pathlib import Path

from ..core.version import __version__


def fraction(text: str) -> float:
    """Read a number that may be written as 13/3."""
    try:
        return float(Fraction(text))
    except ZeroDivisionError:
        raise ValueError(text) from None


def parser() -> ArgumentParser:
    """Return the parser of the whole command line."""
    top = ArgumentParser(
        "enterprise-anis",
        description="Search pulsar timing data for an anisotropic gravitational-wave background.",
    )
    top.add_argument("--version", action="version", version=f"enterprise_anis {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, groups in (
        ("search", "search pulsars or pairs", [_search, _reading, _basis, _nulls]),
        ("demo", "simulate a hotspot and find it again", [_demo]),
        ("simulate", "write extended, simulated datasets", [_simulate, _array, _reading]),
        ("forecast", "tell what an array can find", [_forecast, _array, _reading, _basis, _nulls]),
    ):
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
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


def _reading(command: ArgumentParser) -> None:
    add = command.add_argument_group("reading pulsars").add_argument
    add("--noise", type=Path, nargs="+", action="extend", metavar="PATH",
        help="noise dictionaries or folders (default: each feather or par file's own)")
    add("--params", type=Path, metavar="JSON", help="red-noise and common-process parameters")
    add("--equad", choices=["tnequad", "t2equad"], default="tnequad",
        help="convention of a bare 'equad' key (default tnequad)")
    add("--clock-dir", type=Path, metavar="DIR", help="clock files, for PINT without a network")
    add("--ephem", help="ephemeris in place of the par files', such as DE440")
    add("--timing-package", choices=["auto", "pint", "tempo2"], default="auto",
        help="default: tempo2 if libstempo is installed and no --clock-dir is given")
    add("--fix-positions", action="store_true", help="correct stored B1950 positions")
    add("--allow-pickle", action="store_true", help="load pickled pulsars, which can run code")
    add("--no-cache", action="store_true", help="do not cache loaded par/tim files")


def _basis(command: ArgumentParser) -> None:
    add = command.add_argument_group("sky basis").add_argument
    add("--basis", choices=["sqrt", "harmonics", "pixels", "non-negative", "radiometer"],
        default="sqrt", help="default: sqrt, the square-root harmonics")
    add("--l-max", type=int, default=6, metavar="L", help="highest multipole (default 6)")
    add("--L-max", type=int, metavar="L", help="sqrt: that of the root (default l_max // 2)")
    add("--solver", choices=["newton", "lmfit"], help="sqrt: the minimiser (default newton)")
    add("--nside", type=int, help="pixel resolution (default 8 for the radiometer, else 2)")
    add("--cutoff", type=float, help="linear bases: drop Fisher modes below this fraction")
    add("--ridge", type=float, help="linear bases: a ridge of this fraction of the top mode")
    add("--pair-covariance", action="store_true", help="weight by the covariance between pairs")


def _nulls(command: ArgumentParser) -> None:
    add = command.add_argument_group("calibration").add_argument
    add("--n-null", type=int, default=10_000, metavar="N", help="null draws (default 10000)")
    add("--level", type=float, default=3e-3, metavar="P",
        help="p of the thresholds (default 0.003)")


def _search(command: ArgumentParser) -> None:
    add = command.add_argument
    add("inputs", type=Path, nargs="+", metavar="INPUT",
        help="pulsar files or folders, saved pairs, a pair table, or bare arrays")
    add("--positions", type=Path, metavar="PATH", help="the pulsars of xi/rho/sigma arrays")
    add("--gw-freqs", type=int, metavar="N", help="frequencies of the common process (default 14)")
    add("--red-freqs", type=int, metavar="N", help="frequencies of the red noise (default 30)")
    add("--gamma", type=fraction,
        help="common slope (default: that of --params or --chain, or 13/3)")
    add("--chain", type=Path, metavar="PATH", help="marginalise over this noise chain")
    add("--n-draws", type=int, metavar="N", help="draws from the chain (default 1000)")
    add("--burn", type=float, help="rows, or fraction, of the chain to drop (default 0.25)")
    add("--nmodel", type=int, help="model of a hypermodel chain (default: the most visited)")
    add("--null", choices=["auto", "ensemble", "gaussian"], default="auto",
        help="default: the ensemble whenever X and Z are known")
    add("--extra", nargs="+", choices=["monopole", "dipole"], default=[],
        help="clock and ephemeris correlations to fit beside the sky")
    add("--drop", nargs="+", default=[], metavar="NAME", help="pulsars to leave out")
    add("--per-frequency", action="store_true", help="also search each frequency bin")
    add("--leave-one-out", action="store_true", help="also search without each pulsar in turn")


def _demo(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--n-null", type=int, default=4000, metavar="N", help="null draws (default 4000)")


def _array(command: ArgumentParser) -> None:
    add = command.add_argument_group("array and background").add_argument
    add("inputs", type=Path, nargs="*", metavar="INPUT", help="pulsar files or folders")
    add("--array", metavar="NAME", help="in place of pulsars: ng12, ideal, or a summary table")
    add("--n-pulsars", type=int, metavar="N", help="ideal: its size (default 50)")
    add("--cadence", type=float, metavar="DAYS", help="ideal: days between TOAs (default 14)")
    add("--error", type=float, metavar="SECONDS", help="ideal: TOA error (default 2e-7)")
    add("--average", action="store_true", help="average each session's TOAs")
    add("--new-per-year", type=float, default=0, metavar="N", help="pulsars that join each year")
    add("--amplitude", type=float, default=2e-15, help="strain at 1/yr (default 2e-15)")
    add("--alpha", type=fraction, default=-2 / 3, help="slope of the strain (default --alpha=-2/3)")
    add("--gw-freqs", type=int, default=30, metavar="N", help="its frequencies (default 30)")
    add("--oversample", type=int, default=1, metavar="N",
        help="frequencies in each 1/T (default 1)")
    add("--hotspot", type=float, nargs=3, metavar=("RA", "DEC", "FRACTION"),
        help="put this fraction of the power in a 20-degree patch")
    add("--sky", type=Path, metavar="FITS", help="inject this equatorial HEALPix map")


def _simulate(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--years", type=float, default=20, help="baseline to extend to (default 20)")
    add("--cut", type=float, metavar="YEARS", help="then keep only the first years")
    add("--engine", choices=["builtin", "libstempo"], default="builtin",
        help="feather files (default), or par/tim files through tempo2")
    add("--realisations", type=int, default=1, metavar="N", help="how many (default 1)")


def _forecast(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--years", type=float, nargs="+", default=[20], help="the baselines (default 20)")
    add("--realisations", type=int, default=0, metavar="N",
        help="datasets to simulate and search (default: use the noise model)")
    add("--refit", action="store_true", help="fit each realisation's red noise and amplitude")
