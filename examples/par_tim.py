"""From par/tim files to a report, on three pulsars of the NANOGrav 9-yr data in enterprise's wheel.

Usage: python examples/par_tim.py [CLOCK_DIR]. With a folder of clock files it needs no network.
"""

import sys
from importlib.resources import files

import enterprise_anis as ea

folder = files("enterprise") / "datafiles" / "ng9"
paths = [path for name in ("J0931", "J1853", "J2214") for path in folder.glob(f"{name}*NANOGrav*")]
psrs = ea.read_pulsars(paths, clock_dir=sys.argv[1] if sys.argv[1:] else None, ephem="DE440")

correlator = ea.Correlator(psrs, ea.standard_pta(psrs))  # white noise from the par files
pairs = correlator.pairs(ea.maximum_likelihood(correlator))
result = ea.search(pairs, ea.Radiometer(nside=4))  # three pairs can fix one source, but no map
print(result)
ea.write_report(result, "report.html", overwrite=True)
