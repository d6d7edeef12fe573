"""Sky maps as HEALPix FITS files."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.errors import InputError, listing
from ..core.numerics import symmetric_root
from ..core.records import Array
from ..core.version import __version__
from ..fitting.clean import CleanFit
from ..fitting.fit import Fit
from ..fitting.radiometer import RadiometerFit
from ..likelihood.posterior import SkyPosterior
from ..likelihood.strain_limits import StrainLimits
from ..likelihood.strengths import credible_levels
from ..searches.results.sky import SearchResult, fit_of
from ..searches.results.source import SourceSearch
from ..searches.results.targets import TargetSearch
from ..searches.results.template import TemplateSearch
from ..sky.geometry import pixel_directions, resample
from ..sky.harmonics import evaluate
from ..sky.model import Sky
from ..storage.output import PathLike, atomic_write

#: The name under which earlier releases have this reader.
read_sky = Sky.from_fits


def write_map(
    result: Fit | SearchResult | SourceSearch | SkyPosterior | StrainLimits,
    path: PathLike,
    *,
    nside: int | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result's maps for ``healpy.read_map``, with their conventions in the header.

    A fit has ``POWER``, and a radiometer's or a clean map's also ``ERROR`` and ``EXCESS_SNR``.
    A source search has ``PROB``, ``CREDIBLE`` and ``LIMIT_95`` at its own nside, and the same with
    ``_CORR`` for the correlations alone; `nside` may also be that of its refined map. A sky
    posterior has ``POWER`` and ``SPREAD``, and the prior's with ``_PRIOR``. Strain limits have
    ``LIMIT0``, ``LIMIT1``, … for their bands, whose edges and highest chirp masses are in the
    header.

    Parameters
    ----------
    result
        A fit, a search in a basis or for a source, a sky posterior, or strain limits.
    path
        The FITS file. Its maps are equatorial, in ring order.
    nside
        Their resolution; by default the result's own.
    overwrite
        Replace an existing file.
    """
    import healpy

    if isinstance(result, TargetSearch | TemplateSearch):
        raise InputError(
            f"a {type(result).__name__} has no map of the sky; its save method keeps it"
        )
    header: list[tuple[Any, ...]] = [
        ("RADESYS", "ICRS", "equatorial frame"),
        ("DIRECTN", "SOURCE", "a pixel is where the waves come from"),
        ("CREATOR", f"enterprise_anis {__version__}"),
    ]
    if isinstance(result, StrainLimits):
        if nside not in (None, result.nside):
            raise InputError(f"these limits have maps of nside {result.nside}, not {nside}")
        header += _strain_header(result)
        columns = {f"LIMIT{band}": limits for band, limits in enumerate(result.limits)}
    elif isinstance(result, SourceSearch):
        finest = result.source.nside if result.refined is None else result.refined.nside
        if nside not in (None, result.source.nside, finest):
            known = listing(sorted({result.source.nside, finest}))
            raise InputError(f"this source search has maps of nside {known}, not {nside}")
        header += [
            ("LOGBF", result.log_bayes_factor, "against isotropy"),
            ("PVALUE", result.p_value),
        ]
        if result.frequency_bin is not None:
            header.append(("FREQBIN", result.frequency_bin, "frequency bin, counted from 0"))
        columns = _source_columns(result, nside or result.source.nside)
    else:
        header.append(("POWERISO", 1.0, "POWER of an isotropic sky"))
        if isinstance(result, SkyPosterior):
            basis, columns = result.basis, _posterior_columns(result, nside or 16)
        else:
            fit = fit_of(result)
            basis, columns = fit.basis, _fit_columns(fit, nside)
            header.append(("AMP2", fit.amplitude2, "unit of POWER, in the units of rho"))
            if (number := fit.pairs.frequency_bin) is not None:
                header.append(("FREQBIN", number, "frequency bin, counted from 0"))
        header.append(("BASIS", type(basis).__name__))
    maps, names = list(columns.values()), list(columns)
    with atomic_write(path, overwrite) as partial:
        healpy.write_map(
            partial, maps, coord="C", dtype=float, column_names=names, extra_header=header
        )


def _strain_header(result: StrainLimits) -> list[tuple[Any, ...]]:
    header: list[tuple[Any, ...]] = [("CONFID", result.confidence, "credible level of the limits")]
    for band, mass in enumerate(result.max_chirp_mass):
        header += [
            (f"FLOW{band}", result.edges[band], f"[Hz] lower edge of LIMIT{band}"),
            (f"FHIGH{band}", result.edges[band + 1], "[Hz] its upper edge"),
            (f"MCMAX{band}", mass, "[solMass] highest chirp mass for which it holds"),
        ]
    return header


def _fit_columns(fit: Fit, nside: int | None) -> dict[str, Array]:
    columns = {"POWER": fit.skymap(nside)}
    if isinstance(fit, RadiometerFit | CleanFit):
        errors = fit.error_map if isinstance(fit, CleanFit) else fit.errors
        for name, values in ("ERROR", errors), ("EXCESS_SNR", fit.excess_snr):
            same = values.size == columns["POWER"].size
            columns[name] = values if same else resample(values, nside or 0)
    return columns


def _source_columns(found: SourceSearch, nside: int) -> dict[str, Array]:
    if nside == found.source.nside:
        p = found.posterior
    else:
        fine = found.fine_posterior
        p = resample(fine, nside) * fine.size / (12 * nside**2)
    limits = resample(found.upper_limits(), nside)
    columns = {"PROB": p, "CREDIBLE": credible_levels(p), "LIMIT_95": limits}
    if found.correlations_only is None:
        return columns
    alone = _source_columns(found.correlations_only, nside)
    return columns | {f"{name}_CORR": values for name, values in alone.items()}


def _posterior_columns(posterior: SkyPosterior, nside: int) -> dict[str, Array]:
    columns = {}
    for suffix, clm in ("", posterior.clm), ("_PRIOR", posterior.prior_clm):
        spread = evaluate(symmetric_root(np.cov(clm.T)), pixel_directions(nside))
        columns[f"POWER{suffix}"] = posterior.skymap(nside, prior=bool(suffix))
        columns[f"SPREAD{suffix}"] = np.linalg.norm(spread, axis=0)
    return columns
