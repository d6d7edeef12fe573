"""The pulsars of NANOGrav's 12.5-yr data set that have tim files, as a realistic dataset."""

import json

import common  # noqa: F401  (silences warnings)

import enterprise_anis as ea


def read(folder):
    """Return the dataset of a folder with par/, tim/ and the two noise files."""
    psrs = ea.read_pulsars([folder / "par", folder / "tim"], ephem="DE440")
    white = ea.read_noise(folder / "channelized_12p5yr_v3_full_noisedict.json")
    red = json.loads((folder / "12p5yr_maxlike.json").read_text())
    return ea.Dataset.from_pulsars(psrs, white, params=red, realistic=True)
