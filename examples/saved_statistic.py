"""Search the ξ, ρ, σ that an optimal-statistic script saved, and see what X and Z would add."""

import numpy as np

import enterprise_anis as ea

full = ea.example_pairs()
np.savez("os.npz", xi=full.xi, rho=full.rho, sig=full.sigma)  # stands for your script's output

pairs = ea.read_pair_arrays("os.npz", full.positions)
basis = ea.SqrtHarmonics(l_max=6)
print("Bare arrays: ", ea.search(pairs, basis, n_null=1000, level=0.01).verdict)
print("With X and Z:", ea.search(full, basis, n_null=1000, level=0.01).verdict)
