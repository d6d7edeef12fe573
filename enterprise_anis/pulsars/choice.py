"""Which of the pulsars in some files are left out, decided as early as their names allow."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from ..core.errors import InputError, listing, warn
from .names import bare, length_in, whole_of
from .pulsar import Pulsar

T = TypeVar("T")


class Choice:
    """The names that the user drops, and a record of what is left out."""

    def __init__(self, drop: str | Iterable[str] = ()) -> None:
        self._dropped = [drop] if isinstance(drop, str) else list(drop)
        self._found: set[str] = set()
        #: Pulsars such as J1713+0747ao, whose TOAs are among those of another.
        self.parts: list[str] = []

    def drops(self, *names: str) -> bool:
        """Tell whether the pulsar with these names is dropped."""
        return self._any([given for given in self._dropped if bare(given) in map(bare, names)])

    def drops_file(self, path: Path) -> bool:
        """Tell whether a file is named after a dropped pulsar."""
        return self._any([given for given in self._dropped if length_in(path.stem, given)])

    def _any(self, found: list[str]) -> bool:
        self._found.update(found)
        return bool(found)

    def read(self, reader: Callable[[Path], T], paths: Iterable[Path]) -> list[T]:
        """Read files, passing over a faulty one that is named after a dropped pulsar."""
        contents = []
        for path in paths:
            try:
                contents.append(reader(path))
            except InputError:
                if not self.drops_file(path):
                    raise
        return contents

    def kept(self, psrs: list[Pulsar]) -> list[Pulsar]:
        """Return loaded pulsars without the dropped ones, and without parts of others."""
        names = [psr.name for psr in psrs]
        psrs = [psr for psr in psrs if not self.drops(psr.name)]
        self.parts += [psr.name for psr in psrs if whole_of(psr.name, names)]
        return [psr for psr in psrs if psr.name not in self.parts]

    def report(self) -> None:
        """Refuse a dropped name that no file had, and name the parts that were left out."""
        if unknown := [name for name in self._dropped if name not in self._found]:
            raise InputError(f"drop (--drop) names no pulsar of the inputs: {listing(unknown)}")
        if self.parts:
            warn(
                "these hold one telescope's TOAs of a pulsar that is also given whole, and are "
                f"left out: {listing(sorted(self.parts), 12)}"
            )
