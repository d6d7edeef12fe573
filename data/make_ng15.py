"""Compute ng15_fourier.npz and ng15_pairs.npz from NANOGrav's 15-yr tutorial data.

Usage: python data/make_ng15.py FOLDER, where FOLDER holds hdf5/, 15yr_wn_dict.json and
optstat_ml_gamma4p33.json.
"""

import json
import sys
from pathlib import Path

import enterprise_anis as ea

folder, here = Path(sys.argv[1]), Path(__file__).parent
psrs = ea.read_pulsars(folder / "hdf5")
pta = ea.standard_pta(psrs, ea.read_noise(folder / "15yr_wn_dict.json"), gw_freqs=14)
params = json.loads((folder / "optstat_ml_gamma4p33.json").read_text())
correlator = ea.Correlator(psrs, pta)
for name, content in ("fourier", correlator.fourier_data()), ("pairs", correlator.pairs(params)):
    content.save(here / f"ng15_{name}.npz", overwrite=True)
    print(content)
