"""Add an anisotropy search to an enterprise analysis. The first half stands for your own script."""

from enterprise.signals import gp_signals, signal_base
from enterprise_extensions import blocks

import enterprise_anis as ea

dataset = ea.Dataset.uniform(20, years=15, cadence=30)
psrs = ea.simulate_pulsars(dataset)
model = (
    gp_signals.TimingModel()
    + blocks.white_noise_block(tnequad=None)
    + blocks.common_red_noise_block(Tspan=15 * 365.25 * 86400, components=14, gamma_val=13 / 3)
)
pta = signal_base.PTA([model(psr) for psr in psrs])
pta.set_default_params(dataset.noise_dictionary())

data = ea.Correlator(psrs, pta).fourier_data()
result = ea.search(data, ea.SqrtHarmonics(l_max=4), n_null=4000)
print(result)
ea.plot.skymap(result).figure.savefig("sky.png")
