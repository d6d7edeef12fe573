"""What the cells of a table's header mean: a column, and perhaps a unit or a logarithm."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.records import Array

#: Each column's name, and other spellings of it.
Columns = Mapping[str, Sequence[str]]
_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[](.+)[)\]]")
_AS_A_SUFFIX = re.compile(r"(.+)[_/ ](\w+)")
_LOGARITHM = re.compile(r"log_?10[_ ]?\(?(.+?)\)?", re.I)
#: How people write units that astropy spells otherwise.
_UNITS = {
    "deg": r"deg(rees?)?|°",
    "rad": r"rad(ians?)?",
    "hourangle": r"h|hr|hours?",
    "solMass": r"m_?(sun|sol|solar|⊙|☉)|solar[ _]?mass(es)?|suns",
    "Hz": r"hz",
    "nHz": r"nhz",
    "": r"-|dimensionless",
}


def plain(label: str) -> str:
    """Return a label in lower case, without punctuation."""
    return re.sub(r"[\W_]", "", label.lower())


@dataclass(frozen=True)
class Heading:
    """A cell of a header that stands for one of the wanted columns."""

    #: The name under which the column was asked for.
    name: str
    #: The cell's text.
    label: str
    #: Converts the file's unit to the wanted one; None if the header's unit does not convert.
    factor: float | None = 1.0
    #: Whether the file holds log10 of the quantity.
    logarithmic: bool = False

    def converted(self, values: Array) -> Array:
        """Return the file's numbers in the wanted unit, undoing a logarithm."""
        with np.errstate(over="ignore"):
            return (10**values if self.logarithmic else values) * (self.factor or np.nan)

    def require_known_unit(self, where: str) -> None:
        """Refuse a unit that this column cannot have."""
        if self.factor is None:
            raise InputError(f"{where}: {self.label!r} does not name a unit of {self.name}")


def heading(
    label: str, columns: Columns, units: Mapping[str, str], stated: str | None = None
) -> Heading | None:
    """Return the column that a header's cell stands for, or None if it is not wanted.

    Parameters
    ----------
    label
        The cell's text, such as ``ra (rad)``, ``frequency_nHz`` or ``log10_strain``.
    columns, units
        As for `read_table`. Only a column in `units` may be headed with a unit or a logarithm.
    stated
        The column's unit, if the file gives it outside the header.
    """
    known = {plain(other): name for name, others in columns.items() for other in (name, *others)}
    # Each way to split the label: its stem, its unit, and whether that can only be a unit.
    readings = [(label, stated, True)]
    for pattern in _IN_BRACKETS, _AS_A_SUFFIX:
        if found := pattern.fullmatch(label):
            readings.append((found[1], found[2], pattern is _IN_BRACKETS))
    for stem, unit, surely_a_unit in readings:
        logarithm = _LOGARITHM.fullmatch(stem) if plain(stem) not in known else None
        name = known.get(plain(logarithm[1] if logarithm else stem), "")
        if name in units:
            factor = 1.0 if unit is None else _factor(unit, units[name])
            if factor is not None or surely_a_unit:
                shown = label if stated is None else f"{label} ({stated})"
                return Heading(name, shown, factor, bool(logarithm))
        elif name and stem == label and not logarithm:
            return Heading(name, label)
    return None


def _factor(typed: str, wanted: str) -> float | None:
    """Return the factor from the unit `typed` to the unit `wanted`, or None if there is none."""
    from astropy.units import Unit, UnitBase, UnitsError

    typed = typed.strip()
    matches = (name for name, pattern in _UNITS.items() if re.fullmatch(pattern, typed, re.I))
    spelled = next(matches, typed)
    try:
        unit = Unit(spelled)
        return float(unit.to(wanted)) if isinstance(unit, UnitBase) and unit.scale == 1 else None
    except (UnitsError, ValueError, TypeError, OverflowError):  # astropy 6 reads B1950 as a power
        return None


def units_in_comments(lines: Sequence[str]) -> dict[str, str]:
    """Return the units that astropy's ECSV format keeps above the header."""
    comments = "\n".join(line for line in lines if line.startswith("#"))
    found = re.findall(r"name: ([^,\n]+)[,\s#]+unit: ([^,}\n]+)", comments)
    return {name.strip("'\" "): unit.strip("'\" ") for name, unit in found}
