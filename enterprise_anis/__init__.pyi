from . import plot as plot, sky as sky
from .core.errors import AnisError as AnisError, AnisWarning as AnisWarning
from .core.errors import InputError as InputError, LimitError as LimitError
from .core.errors import MissingDependencyError as MissingDependencyError
from .core.errors import OutputError as OutputError, UnsupportedModelError as UnsupportedModelError
from .core.errors import WorkerError as WorkerError
from .checking.check import check_noise as check_noise
from .checking.checked import NoiseCheck as NoiseCheck
from .correlation.correlator import Correlator as Correlator
from .correlation.likelihood import maximum_likelihood as maximum_likelihood
from .correlation.orf import harmonic_orf as harmonic_orf, sqrt_orf as sqrt_orf
from .correlation.standard import standard_pta as standard_pta
from .files.fits import write_map as write_map
from .files.load import example_data as example_data, example_pairs as example_pairs, load as load
from .files.pair_arrays import read_pair_arrays as read_pair_arrays
from .fitting.clean import CleanFit as CleanFit, CleanMap as CleanMap
from .fitting.eigenmaps import PrincipalMaps as PrincipalMaps, principal_maps as principal_maps
from .fitting.fit import Fit as Fit, fit as fit
from .fitting.harmonics import Harmonics as Harmonics
from .fitting.linear import LinearFit as LinearFit
from .fitting.pixels import NonNegativeFit as NonNegativeFit, Pixels as Pixels
from .fitting.radiometer import Radiometer as Radiometer, RadiometerFit as RadiometerFit
from .fitting.resolution import PointSpread as PointSpread, point_spread as point_spread
from .fitting.resolution import resolved_l as resolved_l
from .fitting.snr import SignalToNoise as SignalToNoise
from .fitting.sqrt import SqrtFit as SqrtFit, SqrtHarmonics as SqrtHarmonics
from .forecasting.design import DesignSigma as DesignSigma, design_sigma as design_sigma
from .forecasting.forecast import Forecast as Forecast, forecast as forecast
from .forecasting.ideal import RequiredArray as RequiredArray, Sweep as Sweep
from .forecasting.ideal import ideal_array as ideal_array, required_array as required_array
from .forecasting.ideal import sweep as sweep
from .forecasting.scaling import ScalingLaw as ScalingLaw
from .likelihood.exact import log_likelihood as log_likelihood
from .likelihood.posterior import SkyPosterior as SkyPosterior, sky_posterior as sky_posterior
from .likelihood.strain_limits import StrainLimits as StrainLimits, strain_limits as strain_limits
from .fourier.chain import Chain as Chain, read_chain as read_chain
from .fourier.data import FourierData as FourierData
from .noise.posterior import NoisePosterior as NoisePosterior, noise_posterior as noise_posterior
from .noise.spectrum import SpectrumPosterior as SpectrumPosterior
from .noise.spectrum import spectrum_posterior as spectrum_posterior
from .pairs.frequencies import PerFrequency as PerFrequency
from .pairs.frequencies import split_by_frequency as split_by_frequency
from .pairs.pairs import Pairs as Pairs
from .pairs.populations import HolodeckPopulation as HolodeckPopulation
from .pairs.populations import SimplePopulation as SimplePopulation
from .pairs.products import Products as Products
from .pairs.weighting import MultipleCorrelations as MultipleCorrelations
from .pairs.weighting import OptimalStatistic as OptimalStatistic
from .pulsars.noise.files import read_noise as read_noise
from .pulsars.selection import select_toas as select_toas
from .pulsars.read import read_pulsars as read_pulsars
from .report.write import write_report as write_report
from .running.pool import process_pool as process_pool
from .searches.analyse import analyse as analyse
from .searches.analysis import Analysis as Analysis
from .searches.batch import Batch as Batch
from .searches.comparison import Comparison as Comparison, compare as compare
from .searches.injections import Detection as Detection
from .searches.injections import detection_probability as detection_probability
from .searches.leave_one_out import leave_one_out as leave_one_out
from .searches.limits import UpperLimits as UpperLimits, upper_limits as upper_limits
from .searches.results.base import Result as Result
from .searches.results.chain import ChainSearch as ChainSearch
from .searches.results.frequencies import FrequencySearch as FrequencySearch
from .searches.results.sky import SearchResult as SearchResult
from .searches.results.source import SourceSearch as SourceSearch
from .searches.results.targets import TargetSearch as TargetSearch
from .searches.results.template import TemplateSearch as TemplateSearch
from .searches.search import search as search, search_chain as search_chain
from .searches.search import search_frequencies as search_frequencies
from .searches.search import search_source as search_source
from .searches.significance import Significance as Significance, significance as significance
from .searches.statistics.base import Statistic as Statistic
from .searches.statistics.each_bin import EachBin as EachBin
from .searches.statistics.source import PointSource as PointSource
from .searches.statistics.targets import Targets as Targets
from .searches.statistics.template import SkyTemplate as SkyTemplate
from .simulation.dataset import Dataset as Dataset
from .simulation.noise import Background as Background, true_params as true_params
from .simulation.simulate import simulate as simulate, simulate_pulsars as simulate_pulsars
from .sky.binaries import Binaries as Binaries
from .sky.model import Sky as Sky
from .storage.table import Table as Table

__version__: str
