"""Regenerate the eight figures of Pol, Taylor & Romano 2022, and the last under the ensemble null.

Usage: python examples/paper_figures.py [quick | paper | smoke] [FOLDER]

"quick" takes minutes. "paper" has the paper's 10,000 draws and 100 realisations, needs some 30
minutes of CPU time, and goes on from its checkpoints if interrupted. "smoke" only shows that the
code runs.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import enterprise_anis as ea
from enterprise_anis.plot.style import SERIES, legend

SETTINGS = {  # l_max, draws, realisations, array sizes, σ, baselines
    "paper": (6, 10_000, 100, [30, 50, 70, 100], [0.01, 0.03, 0.1, 0.3, 1, 3, 10], range(13, 21)),
    "quick": (6, 300, 20, [30, 60, 100], [0.01, 0.1, 1, 10], [13, 16, 20]),
    "smoke": (2, 20, 2, [20, 30], [0.1, 1], [13]),
}
l_max, n_draws, n_realisations, sizes, sigmas, years = SETTINGS[(sys.argv[1:] or ["quick"])[0]]
folder = Path((sys.argv[2:] or ["figures"])[0])
basis, multipoles = ea.SqrtHarmonics(l_max), np.arange(1, l_max + 1)
SNR = ["total_snr", "isotropic_snr", "anisotropic_snr"]
THRESHOLD = r"Threshold on $C_\ell\,/\,C_0$"


def panels(n):
    return Figure(figsize=(5.4 * n, 4), layout="constrained").subplots(1, n, squeeze=False)[0]


def save(name, *axes):
    axes[0].figure.savefig(folder / f"{name}.png", dpi=130)


def lines(ax, series, **labels):
    """Draw (x, y, label) series with logarithmic y."""
    for i, (x, y, label) in enumerate(series):
        colour, marker = SERIES[i % len(SERIES)]
        ax.plot(x, y, color=colour, marker=marker, linestyle="-:"[i // len(SERIES)], label=label)
    ax.set(yscale="log", **labels)
    legend(ax)


def by_multipole(ax, table, key, label):
    spectra = [
        (multipoles, [r[f"c{l}_threshold"] for l in multipoles], label.format(r[key]))
        for r in table.rows()
    ]
    lines(ax, spectra, xlabel=r"Multipole $\ell$", ylabel=THRESHOLD)


def against(ax, table, key, **labels):
    order = np.argsort(table[key])
    series = [
        (table[key][order], table[f"c{l}_threshold"][order], rf"$\ell$ = {l}") for l in multipoles
    ]
    lines(ax, series, ylabel=THRESHOLD, **labels)


def recovery():
    """A population of sources, seen by 100 pulsars at σ = 0.01, with the paper's L_max."""
    sky = ea.Sky.population(300)
    fit = ea.fit(ea.ideal_array(100, 0.01, sky=sky), ea.SqrtHarmonics(l_max, L_max=l_max))
    left, right = panels(2)
    ea.plot.spectrum(fit, left, per_log_l=True, injected=sky)
    save("1_recovery", ea.plot.skymap(fit, right, injected=sky))


def ideal_arrays(**running):
    swept = ea.sweep(sizes, sigmas, basis=basis, n_null=n_draws, **running)
    swept.table.to_csv(folder / "sweep.csv", overwrite=True)
    largest = swept.table.where(n_pulsars=sizes[-1])

    (ax,) = panels(1)
    lines(
        ax,
        [(sigmas, largest[name], name[:-4]) for name in SNR],
        xlabel="σ",
        ylabel="S/N",
        xscale="log",
    )
    for name, (colour, _) in zip(SNR, SERIES, strict=False):
        ax.vlines(sigmas, largest[f"{name}_low"], largest[f"{name}_high"], colour)
    save("2_three_snr", ax)

    left, right = panels(2)
    ea.plot.sweep_curve(swept, left, against="n_pulsars")
    save("3_total_snr", ea.plot.sweep_curve(swept, right, against="sigma"))

    left, right = panels(2)
    by_multipole(left, swept.table.where(sigma=0.1), "n_pulsars", "N = {}")
    by_multipole(right, largest, "sigma", "σ = {:g}")
    save("4_thresholds", left)

    left, right = panels(2)
    against(right, swept.table, "figure_of_merit", xlabel="N / σ", xscale="log")
    for line in right.lines:
        line.set_linestyle("none")
    save("5_figure_of_merit", ea.plot.sweep_curve(swept, left))

    strong = swept.table["isotropic_snr"] > 20  # below this, fitted noise props up the total S/N
    if strong.sum() > 3:
        print(swept.scaling("total_snr", where=strong))
        print(swept.scaling("c1_threshold", ("n_pulsars", "sigma"), where=strong))


def realistic_array(**running):
    dataset = ea.Dataset.bundled("ng12-paper")
    found = ea.forecast(
        dataset, years, basis=basis, n_realisations=n_realisations, n_null=n_draws, **running
    )
    found.table.to_csv(folder / "forecast.csv", overwrite=True)
    print(found)

    (ax,) = panels(1)
    ax.boxplot(found.sigma, positions=list(years), whis=(2.5, 97.5), showfliers=False)
    ax.set(xlabel="Baseline (years)", ylabel="σ / A² of all pairs", yscale="log")
    save("6_sigma", ax)

    axes = panels(3)
    for ax, name in zip(axes, SNR, strict=True):
        values = [found.realisations.where(years=baseline)[name] for baseline in years]
        ax.violinplot(values, list(years), showmedians=True)
        ax.set(xlabel="Baseline (years)", ylabel=f"{name[:-4].capitalize()} S/N")
    save("7_snr", *axes)

    for number, null in (8, "gaussian"), (9, "ensemble"):
        left, right = panels(2)
        against(left, found.table.where(null=null), "years", xlabel="Baseline (years)")
        by_multipole(right, found.table.where(null=null), "years", "{:g} yr")
        save(f"{number}_thresholds_{null}", left)


folder.mkdir(parents=True, exist_ok=True)
recovery()
with ea.process_pool() as pool:
    ideal_arrays(executor=pool, checkpoint=folder / f"checkpoint-{n_draws}")
    realistic_array(executor=pool, checkpoint=folder / f"checkpoint-{n_draws}")
