"""The flags that say how pulsars are read, and what model is built of them."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError
from fractions import Fraction
from pathlib import Path
from typing import Any


def fraction(text: str) -> float:
    """Read a number that may be written as 13/3."""
    try:
        return float(Fraction(text))
    except ZeroDivisionError:
        raise ValueError(text) from None


def flag_and_value(text: str) -> tuple[str, str]:
    """Read a flag of the tim files and its value, as in fe=L-wide."""
    flag, equals, value = text.partition("=")
    if not (flag and equals):
        raise ArgumentTypeError(f"write a flag and its value as in fe=L-wide, not as {text!r}")
    return flag, value


# fmt: off
def selection(command: ArgumentParser) -> None:
    """Add the flags that select a part of the data."""
    add = command.add_argument_group("a part of the data").add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--pulsars", **several, metavar="NAME", help="pulsars to keep")
    add("--drop", **several, default=[], metavar="NAME", help="pulsars to leave out")
    add("--start", metavar="DATE", help="first date to keep: an MJD, a year, or as in 2012-03-31")
    add("--end", metavar="DATE", help="last date to keep")
    for prefix, verb in ("", "keep"), ("drop-", "leave out"):
        add(f"--{prefix}telescope", **several, metavar="NAME", help=f"observatories to {verb}")
        add(f"--{prefix}backend", **several, metavar="NAME", help=f"backends to {verb}")
        add(f"--{prefix}flag", **several, type=flag_and_value, metavar="FLAG=VALUE",
            help=f"TOAs to {verb}, by a flag without its dash, as in fe=L-wide")
    add("--min-years", type=float, metavar="YEARS",
        help="leave out the pulsars whose selected TOAs span less than this")


def reading(command: ArgumentParser) -> None:
    """Add the flags of every command that reads pulsars."""
    add = command.add_argument_group("reading pulsars").add_argument
    add("--noise", type=Path, nargs="+", action="extend", metavar="PATH",
        help="noise dictionaries or folders (default: each feather or par file's own)")
    add("--params", type=Path, metavar="JSON", help="red-noise and common-process parameters")
    add("--equad", choices=["tnequad", "t2equad", "always-tnequad"], default="tnequad",
        help="convention of a bare 'equad' key (default tnequad); 'always' overrules t2equad keys")
    add("--dm-units", choices=["auto", "enterprise", "temponest"], default="auto",
        help="of the DM amplitude; EPTA's is temponest (default: enterprise in a dictionary)")
    add("--par-dialect", choices=["auto", "tempo2", "pint"], default="auto",
        help="whose reading of TNDMAmp and TNEQ (default: tempo2, unless PINT wrote the file)")
    add("--clock-dir", type=Path, metavar="DIR", help="clock files, for PINT without a network")
    add("--ephem", help="ephemeris in place of the par files', such as DE440")
    add("--timing-package", choices=["auto", "pint", "tempo2"], default="auto",
        help="default: tempo2 if libstempo is installed and no --clock-dir is given")
    add("--fix-positions", action="store_true", help="correct stored B1950 positions")
    add("--allow-pickle", action="store_true", help="load pickled pulsars, which can run code")
    add("--no-cache", action="store_true", help="do not cache loaded par/tim files")


def model(command: ArgumentParser) -> None:
    """Add the flags of a search's model and chain."""
    add = command.add_argument_group("model").add_argument
    add("--gw-freqs", type=int, metavar="N", help="frequencies of the common process (default 14)")
    add("--red-freqs", type=int, metavar="N",
        help="frequencies of the red noise (default 30; 0 for none)")
    add("--no-wideband", action="store_true", help="do not use wideband TOAs' DM measurements")
    add("--gamma", type=fraction,
        help="common slope (default: that of --params or --chain, or 13/3)")
    add("--chain", type=Path, metavar="PATH", help="marginalise over this noise chain")
    add("--chain-names", type=Path, metavar="FILE",
        help="the names of the chain's columns, if they are not beside it")
    add("--n-draws", type=int, metavar="N",
        help="draws from the chain (default 1000), or of bare arrays (default all)")
    add("--burn", type=float, help="rows, or fraction, of the chain to drop (default 0.25)")
    add("--nmodel", type=int, help="model of a hypermodel chain (default: the most visited)")
