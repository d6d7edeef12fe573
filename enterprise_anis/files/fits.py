"""Sky maps as HEALPix FITS files."""

from ..core.errors import InputError
from ..core.version import __version__
from ..fitting.fit import Fit
from ..fitting.radiometer import RadiometerFit
from ..searches.search import SearchResult, fit_of
from ..sky.model import Sky
from ..storage.output import PathLike, atomic_write


def write_map(
    result: Fit | SearchResult, path: PathLike, *, nside: int | None = None, overwrite: bool = False
) -> None:
    """Write the fitted power for ``healpy.read_map``, with its conventions in the header.

    A radiometer map has two more columns, its errors and its excess S/N.
    """
    import healpy

    fit = fit_of(result)
    columns = {"POWER": fit.coefficients}
    if isinstance(fit, RadiometerFit):
        columns |= {"ERROR": fit.errors, "EXCESS_SNR": fit.excess_snr}
    header = [
        ("RADESYS", "ICRS", "equatorial frame"),
        ("DIRECTN", "SOURCE", "a pixel is where the waves come from"),
        ("POWERISO", 1.0, "POWER of an isotropic sky"),
        ("AMP2", fit.amplitude2, "unit of POWER, in the units of rho"),
        ("BASIS", type(fit.basis).__name__),
        ("CREATOR", f"enterprise_anis {__version__}"),
    ]
    maps = [fit.basis.to_map(values, nside) for values in columns.values()]
    with atomic_write(path, overwrite) as partial:
        healpy.write_map(
            partial, maps, coord="C", dtype=float, column_names=list(columns), extra_header=header
        )


def read_sky(path: PathLike) -> Sky:
    """Return the sky in an equatorial HEALPix FITS file, scaled to a mean power of 1."""
    import healpy

    try:
        power, header = healpy.read_map(path, dtype=float, h=True)
    except (OSError, ValueError, KeyError, IndexError, TypeError) as error:
        raise InputError(f"{path} is not a HEALPix FITS map ({error})") from error
    frame = str(dict(header).get("COORDSYS", "C")).upper()
    if not frame.startswith(("C", "Q", "EQ")):
        raise InputError(f"{path} is in the frame {frame!r}; rotate it to equatorial coordinates")
    sky = Sky.from_map(power)
    if not sky.mean > 0:
        raise InputError(f"{path} has no power")
    return sky * (1 / sky.mean)
