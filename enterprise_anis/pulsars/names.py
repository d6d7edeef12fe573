"""What pulsars' names tell: which are one pulsar's, and which those of a globular cluster."""

from __future__ import annotations

import re
from collections.abc import Iterable

_CATALOGUE_NAME = re.compile(r"([BJ]?)\d{4}[+-]\d{2}(?:\d{2})?(?!\d)(.*)", re.I)
#: What NANOGrav and others add to a name, for the TOAs of one telescope.
_TELESCOPE = r"[-_.]?(?i:ao|gbt|vla|chime|pks|eff|ncy|nrt|jbo|wsrt|srt|leap|gmrt|fast|meerkat)"


def bare(name: str) -> str:
    """Return a name in the form in which names are compared: in one case, and without B or J."""
    return re.sub(r"^(psr[ _]?)?[bj](?=\d{4}[+-])", "", str(name).lower())


def epoch_letter(name: str) -> str | None:
    """Return the B or J of a name like J1713+0747, "" for 1713+0747, and None for any other."""
    found = _CATALOGUE_NAME.fullmatch(name)
    return found[1].upper() if found else None


def cluster_letters(name: str) -> str:
    """Return the letters that tell a pulsar from the others of its cluster, in lower case.

    They run from A to Z and then from aa on. Only Terzan 5 and 47 Tucanae have pulsars enough for
    ``ao``, which anywhere else is Arecibo.
    """
    found = _CATALOGUE_NAME.fullmatch(name)
    ending = found[2].lower() if found else ""
    if ending == "ao" and re.search(r"1748-24|002\d-72", name):
        return ending
    if re.fullmatch(_TELESCOPE, ending):
        return ""
    letters = re.fullmatch(rf"([ab]??[a-z])(?:{_TELESCOPE}|[-_.].*)?", ending)
    return letters[1] if letters else ""


def whole_of(name: str, others: Iterable[str]) -> str | None:
    """Return the name among `others` to which this one adds a telescope, if there is one."""
    found = re.fullmatch(rf"(.*\d{{4}}[+-]\d{{2,4}}[A-Za-z]{{0,2}}?){_TELESCOPE}", name)
    if not found or cluster_letters(found[1]) != cluster_letters(name):
        return None
    return next((other for other in others if bare(other) == bare(found[1])), None)


def length_in(text: str, name: str) -> int:
    """Return the length of a name if a file's name holds it as a word of its own, or else 0."""
    word = rf"(?<![a-z0-9])(psr)?[bj]?{re.escape(bare(name))}(?![a-z0-9])"
    return len(bare(name)) if re.search(word, text.lower()) else 0
