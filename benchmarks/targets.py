"""Templates and targets on skies of a small array, which are drawn without the code that searches.

0, 0.4, 0.8   this share of the power follows a template of three clusters: its amplitude and limit
isotropic     false alarms of that template, and of the clusters as targets
source        a point source has 0.6 of the power: a target or template there, against the whole sky
"""

from functools import partial

import numpy as np
from skies import arguments, array, correlations, direction, each_sky, rate

import enterprise_anis as ea
from enterprise_anis.likelihood.share import upper_limit
from enterprise_anis.searches import ranks
from enterprise_anis.searches.prepared import Method
from enterprise_anis.searches.subject import Subject

N_NULL, SOURCE, WEIGHTS = 19, 0.6, np.array([0.6, 0.3, 0.1])


def clusters(share, number):
    """Return a dataset, and the right ascensions and declinations of its three clusters."""
    small, places = array("small"), [direction(10_000 * k + number) for k in (1, 2, 3)]
    each = [correlations(small.data.positions, place, share) for place in places]
    return small.draw(number, matrix=np.tensordot(WEIGHTS, each, 1)), *ea.sky.ra_dec(places)


def amplitudes(share, number):
    """Return the amplitude, error and 95% limit: with fitted noise, and with the true noise."""
    data, ra, dec = clusters(share, number)
    method, rows = Method.of([ea.SkyTemplate(ea.Sky.point(ra, dec, WEIGHTS))]), []
    for given in data, data.pairs(array("small").truth(number)):
        found = method.on(Subject.of(given, "auto")).prepared[0].measure()  # needs no null draws
        rows.append([found.amplitude, found.error, upper_limit(found.log_likelihood, 0.95)])
    return np.array(rows)


def p_values(data, statistics, number):
    """Return each statistic's p-value under the default null, from the same draws."""
    search = Method.of(statistics).on(Subject.of(data, "refit", "any", number, one_of_many=True))
    draws = search.draws().values(N_NULL, np.random.default_rng([3, number]))
    return np.array(list(map(ranks.global_p_value, *map(search.ranked, (search.observed, draws)))))


def isotropic(number):
    data, ra, dec = clusters(0.0, number)
    template = ea.SkyTemplate(ea.Sky.point(ra, dec, WEIGHTS))
    listed, at = ea.Targets({"ra_deg": ra, "dec_deg": dec}), ea.PointSource(at=(ra[0], dec[0]))
    return p_values(data, [template, listed, at], number)


def source(number):
    place = ea.sky.ra_dec(direction(number))
    statistics = [ea.PointSource(at=place), ea.SkyTemplate(ea.Sky.point(*place)), ea.PointSource()]
    return p_values(array("small").draw(number, SOURCE), statistics, number)


def show_amplitudes(share, rows):
    for noise, (amplitude, error, limit) in zip(("fitted", "known"), rows, strict=True):
        pull, scatter = (amplitude - share) / error, amplitude.std()
        print(f"  {noise} noise: mean {amplitude.mean():.3f} ± {scatter / len(pull) ** 0.5:.3f}")
        print(f"    scatter {scatter:.3f}, rms error {np.sqrt(np.mean(error**2)):.3f}")
        print(f"    within 1σ {rate(abs(pull) < 1)}, within 2σ {rate(abs(pull) < 2)}")
        print(f"    the limit covers {rate(limit >= share)}, and is below 1 in {rate(limit < 1)}")


if __name__ == "__main__":
    options = arguments(__doc__, "0", "0.4", "0.8", "isotropic", "source", skies=200)
    for case in options.cases:
        print(case)
        if case == "isotropic":
            rows = each_sky(isotropic, "targets-isotropic", options).T
            for name, p in zip(("template", "3 targets", "1 target"), rows, strict=True):
                mean = f"{p.mean():.3f} ± {p.std() / len(p) ** 0.5:.3f} (0.525 is right)"
                print(f"  {name}: mean p {mean}, p ≤ 0.05: {rate(p <= 0.05)}")
        elif case == "source":
            found = each_sky(source, "targets-source", options).T <= 0.05
            for name, hits in zip(("target", "template", "whole sky"), found, strict=True):
                print(f"  {name}: found {rate(hits)}")
            only = np.sum(found[0] & ~found[2]), np.sum(found[2] & ~found[0])
            print("  found by the target alone in {}, by the whole sky alone in {}".format(*only))
        else:
            rows = each_sky(partial(amplitudes, float(case)), f"template-{case}", options)
            show_amplitudes(float(case), rows.transpose(1, 2, 0))
