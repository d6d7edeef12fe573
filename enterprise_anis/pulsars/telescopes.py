"""One name for each telescope, whichever of its codes a file or a user gives."""

from __future__ import annotations

import re
from functools import cache

#: Other names and codes of the telescopes of timing arrays. tempo2 and PINT give some backends a
#: site of their own, for the sake of their clock files; here they count as their telescope.
_OTHER_NAMES = {
    "arecibo": "ao 3 aoutc",
    "gbt": "gb 1 greenbank",
    "vla": "jvla vl 6",
    "parkes": "pks pk 7 murriyang",
    "jodrell": "jb jbo 8 jbdfb jbodfb jbroach jboroach jbafb jboafb jodrellbank lovell",
    "effelsberg": "eff ef g effix effelsberg_asterix",
    "nancay": "ncy nc f ncyobs nuppi w nrt",
    "wsrt": "we ws i westerbork",
    "meerkat": "mk m",
    "chime": "ch y",
    "fast": "fa k",
    "gmrt": "gm r ugmrt",
    "geocenter": "geocentre coe",
}
_USUAL = {code: name for name, codes in _OTHER_NAMES.items() for code in (name, *codes.split())}
#: NANOGrav's feather files name no telescopes, but each of its instruments stood at one.
_SITE_OF_INSTRUMENT = {
    "ASP": "arecibo", "PUPPI": "arecibo", "GASP": "gbt", "GUPPI": "gbt", "VEGAS": "gbt",
    "YUPPI": "vla", "CHIME": "chime",
}  # fmt: skip


@cache
def site_name(code: str) -> str:
    """Return the usual name of a telescope, such as ``arecibo`` for ``AO`` or ``3``."""
    code = re.sub(r"\s|_pre_2021$", "", code.lower())
    if not code or code in _USUAL:
        return _USUAL.get(code, "")
    from pint.observatory import Observatory  # slow to import

    for name, aliases in Observatory.names_and_aliases().items():
        if code in (alias.lower() for alias in (name, *aliases)):
            return str(name)
    return code


def site_of_backend(backend: str) -> str:
    """Return the telescope of a backend such as ``L-wide_PUPPI``, or "" if it is not NANOGrav's."""
    return _SITE_OF_INSTRUMENT.get(backend.rpartition("_")[2], "")
