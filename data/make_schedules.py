"""Compute ng12_schedule.npz and ng15_schedule.npz, the arrays of `Dataset.bundled`.

Usage: python data/make_schedules.py FOLDER, where FOLDER holds ng12/ (par/, tim/ and the two
noise files), ng15/ (hdf5/ and its two noise files) and, if tempo2 is not installed, clock/.
README.md tells what stands in for the pulsars whose TOAs are not among these.
"""

import json
import sys
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import astropy.coordinates
import numpy as np

import enterprise_anis as ea
from enterprise_anis.pulsars.timing.par import ParFile
from enterprise_anis.pulsars.timing.runtime import tempo2_problem
from enterprise_anis.simulation import schedules

NINE_YEAR = "B1937+21", "J1012+5307", "J1600-3053", "J1643-1224", "J1713+0747", "J1909-3744"
WITHOUT_TOAS, ITS_TWIN = "J0636+5128", "J0740+6620"  # both timed at Green Bank since 2013

root = Path(sys.argv[1])
ng9, ng12, ng15 = Path(str(files("enterprise") / "datafiles" / "ng9")), root / "ng12", root / "ng15"
white12 = ea.read_noise(ng12 / "channelized_12p5yr_v3_full_noisedict.json")
white15 = ea.read_noise(ng15 / "15yr_wn_dict.json")
red12 = json.loads((ng12 / "12p5yr_maxlike.json").read_text())
red15 = json.loads((ng15 / "optstat_ml_gamma4p33.json").read_text())
pars = {par.names[0]: par for par in map(ParFile.read, sorted((ng12 / "par").iterdir()))}


def observed(paths, noise, red):
    clocks = root / "clock" if tempo2_problem() else None
    psrs = ea.read_pulsars(paths, clock_dir=clocks, ephem="DE440", workers=1)
    dataset = ea.Dataset.from_pulsars(psrs, noise, params=red, realistic=True).averaged()
    return {pulsar.name: pulsar for pulsar in dataset.pulsars}


def until(pulsar, end):
    alone = ea.Dataset((pulsar,))
    if pulsar.mjd[-1] < end:
        return alone.extended((end - alone.start) / 365.25).pulsars[0]
    return pulsar.take(pulsar.mjd <= end)


def without_toas(twin, scale):
    place = astropy.coordinates.SkyCoord(
        *(float(pars[WITHOUT_TOAS].get(key)) for key in ("LAMBDA", "BETA")),
        unit="deg",
        frame="barycentricmeanecliptic",
    )
    position = place.icrs.cartesian.xyz.value
    return replace(twin, name=WITHOUT_TOAS, position=position, errors=twin.errors * scale)


def weight(name):
    return float(pars[name].get("NTOA")) / float(pars[name].get("TRES")) ** 2


def write(label, pulsars, red):
    done = []
    for name, pulsar in sorted(pulsars.items()):
        own = {part: red[f"{name}_red_noise_{part}"] for part in ("log10_A", "gamma")}
        done.append(replace(pulsar, noise=replace(pulsar.noise, processes={"red_noise": own})))
    schedules.write(Path(__file__).with_name(f"{label}_schedule.npz"), done)
    print(ea.Dataset.bundled(label))


twelve = observed([ng12 / "par", ng12 / "tim"], white12, red12)
fifteen = observed(ng15 / "hdf5", white15, red15)
nine = observed([path for name in NINE_YEAR for path in ng9.glob(f"{name}_NANO*")], white12, red12)
scale = np.sqrt(weight(ITS_TWIN) / weight(WITHOUT_TOAS))
for own in twelve, fifteen:
    own[WITHOUT_TOAS] = without_toas(own[ITS_TWIN], scale)

for name in pars.keys() - twelve.keys():
    twelve[name] = until((nine | fifteen)[name], float(pars[name].get("FINISH")))
write("ng12", twelve, red12)
end = max(pulsar.mjd[-1] for pulsar in fifteen.values())
write("ng15", fifteen | {name: until(pulsar, end) for name, pulsar in nine.items()}, red15)
