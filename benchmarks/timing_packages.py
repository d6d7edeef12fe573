"""How closely PINT and tempo2 agree: the difference of their residuals after a timing fit.

Usage: python benchmarks/timing_packages.py CLOCKS PATH..., where CLOCKS is a folder with every
clock file that PINT needs, and each PATH is a par or tim file, or a folder of them. Both packages
get those clock files and DE440.
"""

import argparse
import warnings

import numpy as np

import enterprise_anis as ea


def difference_after_fit(one, other):
    """Return the difference of two loads' residuals in ns, less its fit by the timing model."""
    # Each package sorts by its own barycentric times, so TOAs are matched by error and site time.
    rows, other_rows = (np.lexsort([psr.stoas, psr.toaerrs.round(13)]) for psr in (one, other))
    matched = other_rows[np.argsort(rows)]
    # On a day with a leap second, the two write one instant as MJDs up to a second apart.
    assert np.allclose(one.stoas, other.stoas[matched], rtol=0, atol=1), "the TOAs differ"
    assert np.allclose(one.freqs, other.freqs[matched], rtol=1e-5), "the frequencies differ"
    difference = one.residuals - other.residuals[matched]
    design = one.Mmat / one.toaerrs[:, None]
    lengths = np.linalg.norm(design, axis=0)
    design = design[:, lengths > 0] / lengths[lengths > 0]
    fitted = design @ np.linalg.lstsq(design, difference / one.toaerrs)[0]
    return 1e9 * (difference - fitted * one.toaerrs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clocks")
    parser.add_argument("paths", nargs="+")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    by_tempo2, by_pint = (
        ea.read_pulsars(
            options.paths, timing_package=name, clock_dir=options.clocks, ephem="DE440", workers=1
        )
        for name in ("tempo2", "pint")
    )
    rms, largest = {}, {}
    for one, other in zip(by_tempo2, by_pint, strict=True):
        name, difference = one.name, difference_after_fit(one, other)
        rms[name], largest[name] = np.sqrt(np.mean(difference**2)), np.abs(difference).max()
        print(f"{name:12} {difference.size:6} TOAs: rms {rms[name]:.2f} ns, {largest[name]:.1f} ns")
    for label, values in ("rms", rms), ("largest of any TOA", largest):
        worst, median = max(values, key=values.get), np.median(list(values.values()))
        print(f"{label}: median pulsar {median:.2f} ns, worst {values[worst]:.1f} ns ({worst})")


if __name__ == "__main__":
    main()
