"""Compute ng15_pairs.npz from NANOGrav's 15-yr tutorial data.

Usage: python data/make_ng15_pairs.py FOLDER, where FOLDER holds hdf5/, 15yr_wn_dict.json and
optstat_ml_gamma4p33.json.
"""

import json
import sys
from pathlib import Path

import enterprise_anis as ea

folder = Path(sys.argv[1])
psrs = ea.read_pulsars(folder / "hdf5")
pta = ea.standard_pta(psrs, ea.read_noise(folder / "15yr_wn_dict.json"), gw_freqs=14)
params = json.loads((folder / "optstat_ml_gamma4p33.json").read_text())
pairs = ea.Correlator(psrs, pta).pairs(params)
pairs.save(Path(__file__).with_name("ng15_pairs.npz"), overwrite=True)
print(pairs)
