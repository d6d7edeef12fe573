import gc
import os
from functools import lru_cache

import pytest
from helpers import ROOT, build_pta, make_array, true_values
from hypothesis import settings
from warm_children import kept_children, use_kept_children  # noqa: F401

import enterprise_anis as ea
from enterprise_anis.core.numerics import one_blas_thread
from enterprise_anis.noise.spectrum import spectrum_for_null
from enterprise_anis.pulsars.timing.runtime import tempo2_problem

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")

#: Parallel workers start with the longest files, so that they end together. The second needs few
#: compiled kernels, so in a fresh clone one worker compiles them and the other finds them cached.
LONGEST_FILES = [
    "searches/test_analyse.py",
    "simulation/test_par_tim_files.py",
    "test_docs.py",
    "searches/test_refit.py",
    "cli/test_cli.py",
    "running/test_runs.py",
    "simulation/test_engines.py",
    "likelihood/test_sky_posterior.py",
    "correlation/test_real_data.py",
    "likelihood/test_sources.py",
    "searches/test_any_spectrum.py",
]


def pytest_addoption(parser):
    parser.addoption(
        "--require-tempo2", action="store_true", help="fail where tests would skip without tempo2"
    )


def pytest_configure(config):
    if config.getoption("--require-tempo2") and (problem := tempo2_problem()):
        raise pytest.UsageError(f"--require-tempo2: {problem}")
    gc.set_threshold(50_000)  # with so much imported, frequent collections are slow
    config.option.loadscopereorder = False  # or xdist starts with the files of most tests


def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        places = {ROOT / "tests" / name: k for k, name in enumerate(LONGEST_FILES)}
        items.sort(key=lambda item: places.get(item.path, len(places)))


@pytest.fixture(scope="session", autouse=True)
def _private_surroundings(tmp_path_factory):
    """Keep the tests, and their child processes, off the user's cache and off the network."""
    config = tmp_path_factory.mktemp("config")
    (config / "astropy").mkdir()
    (config / "astropy" / "astropy.cfg").write_text("[utils.data]\nallow_internet = False\n")
    cache = str(tmp_path_factory.mktemp("cache"))
    os.environ.update(
        ENTERPRISE_ANIS_CACHE=cache, XDG_CONFIG_HOME=str(config), XDG_CACHE_HOME=cache
    )
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # a child's idle threads would slow the other tests
    with one_blas_thread():
        yield


@pytest.fixture
def short_spectrum_chain(monkeypatch):
    """Give every search the one short chain of the common spectrum that a forecast's searches get.

    That is enough for a few null draws, and the usual four chains are half of such a search's time.
    """

    @lru_cache(maxsize=1)
    def short(noise, seed, brief):
        return spectrum_for_null(noise, seed, brief=True)

    monkeypatch.setattr("enterprise_anis.searches.subject.spectrum_for_null", short)


@pytest.fixture
def blank_report_images(monkeypatch):
    """Build each plot of a report's page, but embed an empty image: rendering is the slow part."""
    monkeypatch.setattr("enterprise_anis.report.page.png", lambda figure, dpi: b"")


@pytest.fixture(scope="session")
def psrs():
    return make_array(14)


@pytest.fixture(scope="session")
def params(psrs):
    return true_values(psrs)


@pytest.fixture(scope="session")
def correlator(psrs):
    return ea.Correlator(psrs, build_pta(psrs))


@pytest.fixture(scope="session")
def pairs(correlator, params):
    return correlator.pairs(params)


@pytest.fixture(scope="session")
def ng15():
    return ea.example_pairs()
