import os

import pytest
from helpers import build_pta, make_array, true_values
from hypothesis import settings

import enterprise_anis as ea
from enterprise_anis.core.numerics import one_blas_thread
from enterprise_anis.pulsars.timing.runtime import tempo2_problem

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--require-tempo2", action="store_true", help="fail where tests would skip without tempo2"
    )


def pytest_configure(config):
    if config.getoption("--require-tempo2") and (problem := tempo2_problem()):
        raise pytest.UsageError(f"--require-tempo2: {problem}")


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
    with one_blas_thread():
        yield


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
