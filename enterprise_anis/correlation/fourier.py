"""From a PTA to Fourier data (`eq-fourier-data`), by marginalising all but the free processes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..core.errors import InputError, UnsupportedModelError
from ..core.numerics import one_blas_thread
from ..core.records import Array
from ..fourier.data import FourierData
from ..fourier.held import Held
from ..fourier.pair_source import PairSource
from ..fourier.parameters import Values
from ..fourier.priors import COMMON_AMPLITUDES, PowerLaw, Prior
from ..fourier.solve import solve
from ..pairs.spectra import GAMMA_BINARIES, power_law
from .cache import ArrayCache, PulsarCache
from .common import is_fourier
from .internals import Process
from .priors import Block, total_variance

#: The value given to the free parameters while the model is evaluated. No result depends on it.
_STAND_IN = -1.0


def reduce_to_fourier(source: PairSource, cache: ArrayCache, held: Held) -> FourierData:
    """Return a correlator's Fourier data, with all but the free power laws at `held` values."""
    varying, background = source.parameters.varying, cache.pulsars[0].background
    uses = Counter(
        name for p in cache.pulsars for process in p.model.processes for name in process.parameters
    )
    private = {name for name in varying if uses[name] == 1}
    reds = [_red_noise(pulsar, private) for pulsar in cache.pulsars]
    shared = ["log10_A", "log10_rho", *(["gamma"] if background.is_power_law else [])]
    named = [background.argument(keyword) for keyword in shared]
    named += [red.argument(keyword) for red in reds if red for keyword in ("log10_A", "gamma")]
    free = {name for name in named if isinstance(name, str) and name in varying}
    stand_ins = {name: np.full(varying[name].size or (), _STAND_IN) for name in free}
    try:
        values = source.parameters.complete({**held.values, **stand_ins})
    except InputError as error:
        hint = "only the common process and achromatic power-law red noise can stay free"
        raise type(error)(f"{error} ({hint})") from None
    cache.priors(values)
    data = fourier_data_at(source, cache, values, reds, free, held.values.keys())
    notes = held.notes(free, data.common.slope.name)
    notes += source.parameters.unused_notes(held.values.keys())
    return replace(data, notes=data.notes + notes)


def _red_noise(pulsar: PulsarCache, private: Collection[str]) -> Process | None:
    """Return a pulsar's intrinsic achromatic power law that has a free parameter, or None.

    `private` are the varying parameters that only one process has. Of several such power laws, the
    one named ``red_noise`` is taken.
    """
    found = [
        process
        for process in pulsar.model.processes
        if process is not pulsar.background
        and process.is_power_law
        and not process.basis_parameters
        and any(name in private for name in process.parameters)
        and all(
            name in private or pulsar.model.parameters[name].constant for name in process.parameters
        )
        and is_fourier(process.basis({}), process.labels)
    ]
    return min(found, key=lambda process: process.name != "red_noise", default=None)


def fourier_data_at(
    source: PairSource,
    cache: ArrayCache,
    values: Values,
    reds: list[Process | None],
    free: Collection[str],
    given: Collection[str] = (),
) -> FourierData:
    """Return Fourier data from a cache that has been updated to `values`.

    Parameters
    ----------
    source
        The correlator, for its pulsars' names and positions.
    cache, values
        Its cache, and a value for every parameter.
    reds
        For each pulsar, the process that is kept as its red noise, or None.
    free
        The parameters that keep their priors. All others are held at `values`.
    given
        The names that the user gave values for, which the data record.

    Returns
    -------
    FourierData
        A pulsar with fewer columns than the others is padded with zeros.
    """
    common, free_spectrum = _common(cache.pulsars[0], values, free)
    with one_blas_thread():
        parts = [_reduce(p, red, values, free) for p, red in zip(cache.pulsars, reds, strict=True)]
    width = max(len(vector) for vector, _, _ in parts)
    TNT, TNr = np.zeros((len(parts), width, width)), np.zeros((len(parts), width))
    for a, (vector, matrix, _) in enumerate(parts):
        TNr[a, : len(vector)], TNT[a, : len(vector), : len(vector)] = vector, matrix
    laws = tuple(law for _, _, law in parts)
    loose = {prior.name for law in filter(None, [common, *laws]) for prior in law.priors}
    if np.ndim(common.bend):  # a bend may depend on the slope
        loose.discard(common.slope.name)
    held = {name: value for name, value in values.items() if name not in {*loose, *free}}
    notes = source.notes
    if free_spectrum:
        notes += ("the noise posterior takes the common free spectrum as a power law",)
    return FourierData(
        names=source.names,
        positions=source.positions,
        TNT=TNT,
        TNr=TNr,
        common=common,
        red=laws,
        signal=source.signal,
        held=held,
        given=tuple(name for name in held if name in given or name in source.parameters.varying),
        free_spectrum=free_spectrum,
        notes=notes,
    )


def _prior(process: Process, keyword: str, values: Values, free: Collection[str]) -> Prior:
    """Return the prior of a spectrum's ``log10_A`` or ``gamma``, or refuse one that has none."""
    prior = process.prior(keyword, values, free)
    if prior is None:
        raise UnsupportedModelError(
            f"Fourier data need the spectrum of {process.name!r}, {process.spectrum_name}, to have "
            f"a {keyword} that is one number, with a prior that depends on no other parameter"
        )
    return prior


def _common(
    pulsar: PulsarCache, values: Values, free: Collection[str]
) -> tuple[PowerLaw, str | None]:
    """Return the common process as a power law, and the name of its free spectrum if it has one."""
    block, process, f = pulsar.blocks[0], pulsar.background, pulsar.frequencies
    slope = Prior(f"{process.name}_gamma", GAMMA_BINARIES, GAMMA_BINARIES)
    if isinstance(rho := process.argument("log10_rho"), str):
        amplitude = Prior(f"{process.name}_log10_A", *COMMON_AMPLITUDES)
        return PowerLaw(amplitude, slope, f, np.arange(f.size)), rho
    if process.argument("gamma") is not None:
        slope = _prior(process, "gamma", values, free)
    law = PowerLaw(_prior(process, "log10_A", values, free), slope, f, np.arange(f.size))
    if block.arguments is None:
        law = replace(law, bend=_bend(block, law, values))
    return law, None


def _bend(block: Block, law: PowerLaw, values: Values) -> Array:
    """Return the ratio of the common spectrum to a plain power law, at each frequency.

    Fourier data can hold a turnover, say, as this ratio. That is right only if the ratio is the
    same at every amplitude, which is checked at the two ends of the prior.
    """

    def ratio(at: Values) -> Array:
        plain = power_law(law.frequencies, law.slope.value(at), 10 ** law.amplitude.value(at))
        return block.variance(at)[::2] / plain

    amplitude, bend = law.amplitude, ratio(values)
    for end in () if amplitude.fixed else (amplitude.low, amplitude.high):
        if not np.allclose(ratio({**values, amplitude.name: end}), bend, 1e-9, 0):
            raise UnsupportedModelError(
                f"the common spectrum {block.process.spectrum_name} has a part that does not scale "
                f"with {amplitude.name}, which Fourier data cannot hold. Give the PTA a power law, "
                "as a search allows for any spectrum anyway; or use Correlator.pairs or "
                "over_chain, which take this one whole"
            )
    return bend


def _reduce(
    pulsar: PulsarCache, red: Process | None, values: Values, free: Collection[str]
) -> tuple[Array, Array, PowerLaw | None]:
    """Return a pulsar's TNr, TNT and red noise, with its other processes marginalised.

    TNr and TNT are X and Z of the kept columns, under a prior that has only the other processes.
    """
    background, *others = pulsar.blocks
    red_block: Block | None = next((block for block in others if block.process is red), None)
    kept = background.columns
    if red_block is not None:
        kept = np.union1d(kept, red_block.columns)

    # `solve` wants the kept columns first, and a triangular R, which a QR factorisation restores.
    R = pulsar.reduction.R
    order = np.r_[kept, np.setdiff1d(np.arange(len(R)), kept)]
    phi = total_variance([block for block in others if block is not red_block], len(R), values)
    phi = phi[order] if phi.ndim == 1 else phi[np.ix_(order, order)]
    Q, R = np.linalg.qr(R[:, order])
    TNr, TNT, _ = solve(np.ascontiguousarray(R), phi, pulsar.y @ Q, kept.size)
    if red_block is None:
        return TNr, TNT, None

    process = red_block.process
    if red_block.arguments is None:
        raise UnsupportedModelError(f"{process.name!r} of {red_block.pulsar} is no plain power law")
    amplitude, slope = (_prior(process, key, values, free) for key in ("log10_A", "gamma"))
    bins = np.searchsorted(kept, red_block.columns[::2]) // 2
    return TNr, TNT, PowerLaw(amplitude, slope, process.labels[::2].copy(), bins)
