"""A hotspot of binaries on top of an isotropic background with another spectrum.

The template keeps the binaries' slope of 13/3, and the null takes whatever spectrum the data have.
"""

import enterprise_anis as ea

psrs = ea.simulate_pulsars(ea.Dataset.uniform(40, years=15, error=1e-7))
array = ea.Correlator(psrs, ea.standard_pta(psrs, gw_freqs=8, red_freqs=0)).fourier_data()
binaries = {"gw_log10_A": -14.5}

# In units of the binaries' power: a background with γ = 3 that equals it in the third bin.
f = array.common.frequencies
other = {k: power * ea.Sky.isotropic() for k, power in enumerate((f / f[2]) ** (13 / 3 - 3))}
hotspot = ea.Sky.hotspot(190, 12, fraction=1)
both = {k: sky + hotspot for k, sky in other.items()}

for label, sky in ("Both backgrounds", both), ("The isotropic one alone", other):
    data = array.draw(binaries, sky=sky, seed=0)
    found = ea.search(data, ea.PointSource(nside=2), n_null=200, level=0.01)
    print(f"{label}: {found.verdict}")
