"""How often a point source that is added to the bundled data is found where it was put.

Usage: python benchmarks/injections.py. The source has four times the power of the data's own
background, and lies in each of 20 random directions in turn.
"""

import warnings

import numpy as np

import enterprise_anis as ea

warnings.simplefilter("ignore", ea.AnisWarning)
data = ea.example_data()
log10_A = ea.noise_posterior(data).medians()["gw_log10_A"]
vectors = np.random.default_rng(0).normal(size=(20, 3))
vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
misses = []
for seed, vector in enumerate(vectors):
    sky = ea.Sky.point(*ea.sky.ra_dec(vector), power=4)
    noise = ea.noise_posterior(data.inject(sky, log10_A=log10_A, seed=seed))
    source = ea.search(noise, ea.PointSource(), n_null=1)
    peaks = source.peak, ea.fit(noise.pairs(), ea.SqrtHarmonics()).peak
    cosines = [ea.sky.unit_vectors(*peak) @ vector for peak in peaks]
    misses.append(np.degrees(np.arccos(np.clip(cosines, -1, 1))))
    print(f"{seed}: ln B {source.log_bayes_factor:.1f}, off by {misses[-1].round()}°", flush=True)
by_source, by_fit = np.sum(np.array(misses) < 25, axis=0)
print(f"log10 A = {log10_A:.2f}; within 25°: source search {by_source}, sky fit {by_fit}, of 20")
