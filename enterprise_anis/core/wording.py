"""Messages as a user of the command line needs them: with flags in place of Python's names."""

import re

_FLAGS = {
    "l_max": "--l-max", "L_max": "--L-max", "n_modes": "--n-modes", "n_null": "--n-null",
    "n_draws": "--n-draws", "n_realisations": "--realisations", "new_per_year": "--new-per-year",
    "gw_freqs": "--gw-freqs", "red_freqs": "--red-freqs", "pair_covariance": "--pair-covariance",
    "cutoff": "--cutoff", "ridge": "--ridge", "nside": "--nside", "solver": "--solver",
}  # fmt: skip
_BASES = {
    "SqrtHarmonics": "sqrt", "Harmonics": "harmonics", "Pixels": "pixels",
    "Radiometer": "radiometer", "CleanMap": "clean",
}  # fmt: skip
_PHRASES = {
    "make them with a Correlator, or pass covariance= to Pairs.from_arrays": "search pulsar files",
    "make them with a Correlator": "search pulsar files",
    "from Correlator.fourier_data or from": "from fourier.npz or",
    "Dataset.bundled and realistic=True keep it": "it is kept without --plain",
    "only with realistic=True (without --plain)": "only without --plain",
    "read_pulsars corrects it with": "when reading pulsar files, correct it with",
    "read_pair_arrays, or ": "",
    "a higher nside": "a higher --source-nside",
    "allow more steps, or ": "",
}
_BASIS = re.compile(rf"\b({'|'.join(_BASES)})\(([^()]*)\)")
# Many messages name both, as "equad=, --equad" or "clock_dir (--clock-dir)".
_BOTH = re.compile(r"\b(?:\w+=[\w']*|clock_dir)(?:, (--[\w-]+)| \((--[^()]+)\))")
_SET = re.compile(rf"(?<![\w/.-])({'|'.join(_FLAGS)})(?:=True|=| =(?= \d))")
_NAMED = re.compile(rf"(?<![\w/.-])({'|'.join(name for name in _FLAGS if '_' in name)})(?![\w/.-])")


def _basis_flags(call: re.Match[str]) -> str:
    given = dict(re.findall(r"(\w+)='?([\w.+-]+)", call[2]))
    kind = "non-negative" if given.pop("non_negative", None) else _BASES[call[1]]
    if given.get("solver") == "newton":
        del given["solver"]
    words = [f"{_FLAGS[k]} {v}" if k in _FLAGS else f"({k} {v})" for k, v in given.items()]
    return " ".join([f"--basis {kind}", *words])


def in_flags(text: str) -> str:
    """Return a note, an error or a fact with the flags that stand for its Python names."""
    for phrase, plain in _PHRASES.items():
        text = text.replace(phrase, plain)
    text = _BOTH.sub(lambda found: found[1] or found[2], _BASIS.sub(_basis_flags, text))
    for pattern in _SET, _NAMED:
        text = pattern.sub(lambda found: _FLAGS[found[1]], text)
    return text
