"""From enterprise_extensions' noise-marginalised optimal statistic to a report.

In your own script, save what it returns:

    numpy.savez("os.npz", *ostat.compute_noise_marginalized_os(chain, N=1000))

Then run ``python noise_marginalised.py os.npz PULSARS``. PULSARS is a folder of pulsar files, if
your analysis had them sorted by name, or else a table ``name, ra_deg, dec_deg`` in its order.

What the p-value assumes. It is the mean, over your noise draws, of the chance that an isotropic sky
looks as anisotropic as the data. ρ and σ alone allow only the Gaussian null for that: the pairs are
independent and Gaussian about Hellings–Downs, with errors σ. That leaves out the background's
cosmic variance, so once the background is detectable the p-value is too small. A large one is safe
to quote, and a small one is no detection. To check one, search the pulsars themselves, with
``ea.analyse(ea.Correlator(psrs, pta))``.
"""

import sys

import enterprise_anis as ea

draws = ea.read_pair_arrays(sys.argv[1], positions=sys.argv[2])
analysis = ea.analyse(draws, [ea.SqrtHarmonics(l_max=4)], n_null=4000)
ea.write_report(analysis, "report.html")
print(analysis)
