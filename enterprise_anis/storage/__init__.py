"""Files as such: decoding text, delimited tables, archives and atomic writes."""

from .archive import Saveable, fingerprint
from .kinds import stored
from .output import PathLike
from .table import Table

__all__ = ["PathLike", "Saveable", "Table", "fingerprint", "stored"]
