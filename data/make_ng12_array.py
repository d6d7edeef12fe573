"""Compute ng12_array.csv, the summary of the 45 pulsars of NANOGrav's 12.5-yr data set.

Usage: python data/make_ng12_array.py FOLDER, where FOLDER holds ng12/ (par/, tim/ and the two
noise files), ng15/hdf5/ and clock/. A pulsar without a tim file takes its epochs from the 15-yr
data, from the 9-yr data in enterprise's wheel, or from a regular schedule, in that order.
"""

import json
import sys
from importlib.resources import files
from pathlib import Path

import astropy.coordinates
import numpy as np

import enterprise_anis as ea
from enterprise_anis.pulsars.timing.par import ParFile
from enterprise_anis.simulation.observations import Observations

LAST_MJD = 57935

root = Path(sys.argv[1])
nine_year = Path(str(files("enterprise") / "datafiles" / "ng9"))
white = ea.read_noise(root / "ng12" / "channelized_12p5yr_v3_full_noisedict.json")
red = json.loads((root / "ng12" / "12p5yr_maxlike.json").read_text())
pars = {par.names[0]: par for par in map(ParFile.read, sorted((root / "ng12" / "par").iterdir()))}


def observed(paths, noise):
    (psr,) = ea.read_pulsars(paths, clock_dir=root / "clock", ephem="DE440")
    (pulsar,) = ea.Dataset.from_pulsars([psr], noise, params=red).pulsars
    return pulsar.take(pulsar.mjd <= LAST_MJD)


def regular(name, par):
    """Monthly sessions, each with its share of the par file's TOAs at their rms residual."""
    first, last, n_toas, rms, longitude, latitude = (
        float(par.get(key)) for key in ("START", "FINISH", "NTOA", "TRES", "LAMBDA", "BETA")
    )
    place = astropy.coordinates.SkyCoord(
        longitude, latitude, unit="deg", frame="barycentricmeanecliptic"
    )
    mjd = np.linspace(first, last, round((last - first) / 30))
    errors = np.full(mjd.size, 1e-6 * rms * np.sqrt(mjd.size / n_toas))
    own = {part: red[f"{name}_red_noise_{part}"] for part in ("log10_A", "gamma")}
    return Observations.regular(name, place.icrs.cartesian.xyz.value, mjd, errors, own)


rows = []
for name, par in pars.items():
    tims = list((root / "ng12" / "tim").glob(f"{name}_*"))
    fifteen = root / "ng15" / "hdf5" / f"{name}.hdf5"
    if tims:
        pulsar, source = observed([par.path, *tims], white), "12.5-yr"
    elif fifteen.exists():
        noise = ea.read_noise(root / "ng15" / "15yr_wn_dict.json")
        pulsar, source = observed([fifteen], noise), "15-yr cut"
    elif earlier := list(nine_year.glob(f"{name}_NANOGrav*")):
        alone = ea.Dataset((observed(earlier, white),))
        years = (float(par.get("FINISH")) - alone.start) / 365.25
        (pulsar,), source = alone.extended(years).pulsars, "9-yr extended"
    else:
        pulsar, source = regular(name, par), "regular"
    rows.append(ea.Dataset((pulsar,)).summary().rows()[0] | {"epochs_from": source})

table = ea.Table.from_rows(rows)
table.to_csv(Path(__file__).with_name("ng12_array.csv"), overwrite=True)
print(table)
