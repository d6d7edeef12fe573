"""Isotropy with any spectrum: false alarms, and sources found, on the 15-yr array.

Each sky is ranked among its own 19 null draws, which all statistics share, and counts if it beats
them all. The background has power in all 30 bins, and each sky's red noise is drawn from the real
data's posterior. The cases are skies:

isotropic   model, shallow (γ = 3.2), turnover, loud (one bin × 10), steep (γ = 5.5)
wrong model stationary, bent (red noise of the best pulsars), clock (a monopole in the second bin)
sources     broadband, third (20 times that bin's power), eleventh (300 times)
"""

from functools import partial

import numpy as np
import skies

import enterprise_anis as ea
from enterprise_anis.searches.clock_errors import preferred_pattern
from enterprise_anis.searches.outcome import Outcome, joint_p_value
from enterprise_anis.searches.prepared import Method
from enterprise_anis.searches.subject import Subject

N_NULL, NSIDE = 19, 2
ISOTROPIC = "model", "shallow", "turnover", "loud", "steep"
WRONG_MODEL = "stationary", "bent", "clock"
SOURCES = "broadband", "third", "eleventh"
CASES = *ISOTROPIC, *SOURCES, *WRONG_MODEL
STATISTICS = {
    "sky fit": ea.SqrtHarmonics(4),
    "each bin": ea.EachBin(ea.Radiometer(NSIDE), range(8)),
    "source": ea.PointSource(NSIDE),
    "any-bin source": ea.PointSource(NSIDE, frequency_bin="any"),
}
NOTES = "no law fits", "slope excluded", "clock note"


def common_spectrum(case, f, rng):
    """Return the isotropic variance of each bin."""
    if case == "turnover":
        return skies.variance(f, -14.45, 13 / 3) / (1 + (5e-9 / f) ** (10 / 3))
    # The steep one has the model's power in the second bin.
    log10_A, gamma = {"shallow": (-14.19, 3.2), "steep": (-15.10, 5.5)}.get(case, (-14.57, 13 / 3))
    spectrum = skies.variance(f, log10_A, gamma)
    if case == "loud":
        spectrum[rng.integers(1, 8)] *= 10
    return spectrum


def between_bins(n_bins):
    """Return frequencies from 1/4T to 20/T in units of 1/T, and their waves' Fourier series.

    The series is a least-squares fit beside a quadratic, which the timing model takes out.
    """
    t, fine = (np.arange(2000) + 0.5) / 2000, np.arange(1, 81) / 4

    def columns(f):
        phase = 2 * np.pi * np.outer(t, f)
        return np.stack([np.sin(phase), np.cos(phase)], axis=-1).reshape(t.size, -1)

    design = np.hstack([columns(np.arange(1, n_bins + 1)), t[:, None] ** np.arange(3)])
    return fine, np.linalg.lstsq(design, columns(fine), rcond=None)[0][:-3]


def waves(matrices, rng):
    """Return sine and cosine coefficients, with a covariance between pulsars for each bin."""
    return np.hstack([skies.root(m) @ rng.normal(size=(len(m), 2)) for m in matrices])


def draw(array, case, number):
    """Return a dataset, and the isotropic variances that went into it."""
    data, rng = array.data, np.random.default_rng([7, CASES.index(case), number])
    f, red, toward = data.frequencies, array.red(number), skies.direction(number)
    hd, source = (skies.correlations(data.positions, toward, share) for share in (0.0, 1.0))
    common = common_spectrum(case, f, rng)
    matrices = common[:, None, None] * (0.2 * hd + 0.8 * source if case == "broadband" else hd)
    if case in ("third", "eleventh"):
        place, times = (2, 20) if case == "third" else (10, 300)
        matrices[place] += times * common[place] * source
    if case == "bent":
        for a in np.argsort(-data.TNT[:, 10, 10])[:3]:
            red[a, 1:5] += 3 * common[1:5] * rng.exponential(size=4)

    w = np.sqrt(np.repeat(red, 2, axis=1)) * rng.normal(size=data.TNr.shape)
    if case == "stationary":
        fine, series = between_bins(f.size)
        w += waves(skies.variance(fine * f[0], -14.57, 13 / 3)[:, None, None] * hd, rng) @ series.T
    else:
        w += waves(matrices, rng)
    if case == "clock":
        w[:, 2:4] += np.sqrt(common[1]) * rng.normal(size=2)
    return array.observed(w, rng), common


def p_values(subject, extra, number):
    """Return the p-value of each statistic, and their joint one."""
    search = Method.of(list(STATISTICS.values()), extra=extra).on(subject)
    draws = search.draws().values(N_NULL, np.random.default_rng([8, number]))
    outcomes = [
        Outcome(name="", quantity="", observed=a, draws=b, null="refit", level=0.05, seed=0)
        for a, b in zip(search.ranked(search.observed), search.ranked(draws), strict=True)
    ]
    return [*(outcome.p_value for outcome in outcomes), joint_p_value(outcomes, shared=True)]


def one_sky(case, path, spectrum, number):
    """Return the p-values, the same with a monopole fitted, the notes, and the covered bins."""
    data, common = draw(skies.array("15yr", path), case, number)
    subject = Subject.of(data, "refit", spectrum, seed=number, one_of_many=True)
    p = p_values(subject, (), number)
    allowed_for = p_values(subject, ["monopole"], number) if case == "clock" else p
    posterior = subject.spectrum_posterior
    told = posterior.summary()
    notes = [not told["power_law_fits"], told["power_law_fits"] and not told["template_fits"]]
    clock = preferred_pattern(subject) == "monopole" if case in ("model", "clock") else np.nan
    # Of 35 samples, the second lowest and the second highest hold a 36th with a chance of 32/36.
    ordered, truth = np.sort(posterior.log10_rho, axis=0)[:, :8], np.log10(common[:8]) / 2
    return np.r_[p, allowed_for, notes, clock, (ordered[1] < truth) & (truth < ordered[-2])]


def show(label, p):
    cells = (f"{skies.rate(column <= 0.05)} ({column.mean():.2f})" for column in p.T)
    print(f"{label:16}{len(p):5}  " + "".join(f"{cell:>22}" for cell in cells), flush=True)


def main():
    options = skies.arguments(__doc__, *CASES, skies=200, spectrum="any")
    print(f"{'p ≤ 0.05 (mean p)':23}" + "".join(f"{name:>22}" for name in (*STATISTICS, "joint")))
    rows = {}
    for case in options.cases:
        work = partial(one_sky, case, options.arrays, options.spectrum)
        rows[case] = skies.each_sky(work, f"spectra-{options.spectrum}-{case}", options)
        show(case, rows[case][:, :5])
        if case == "clock":
            show("… with monopole", rows[case][:, 5:10])
    if isotropic := [rows[case] for case in ISOTROPIC if case in rows]:
        show("isotropic, all", np.concatenate(isotropic)[:, :5])
    print("\n" + " " * 16 + "".join(f"{name:>18}" for name in (*NOTES, "8 bins covered")))
    for case, values in rows.items():
        shares = *values[:, 10:13].mean(axis=0), values[:, 13:].mean()
        print(f"{case:16}" + "".join(f"{share:18.3f}" for share in shares))


if __name__ == "__main__":
    main()
