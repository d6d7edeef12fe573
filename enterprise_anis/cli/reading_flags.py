"""The flags that say how pulsars are read, and what model is built of them."""

from argparse import ArgumentParser
from fractions import Fraction
from pathlib import Path


def fraction(text: str) -> float:
    """Read a number that may be written as 13/3."""
    try:
        return float(Fraction(text))
    except ZeroDivisionError:
        raise ValueError(text) from None


# fmt: off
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
    add("--red-freqs", type=int, metavar="N", help="frequencies of the red noise (default 30)")
    add("--no-wideband", action="store_true", help="do not use wideband TOAs' DM measurements")
    add("--gamma", type=fraction,
        help="common slope (default: that of --params or --chain, or 13/3)")
    add("--chain", type=Path, metavar="PATH", help="marginalise over this noise chain")
    add("--chain-names", type=Path, metavar="FILE",
        help="the names of the chain's columns, if they are not beside it")
    add("--n-draws", type=int, metavar="N", help="draws from the chain (default 1000)")
    add("--burn", type=float, help="rows, or fraction, of the chain to drop (default 0.25)")
    add("--nmodel", type=int, help="model of a hypermodel chain (default: the most visited)")
