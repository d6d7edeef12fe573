"""Fixtures that keep the timing packages' child processes from one `read_pulsars` to the next.

Starting a child takes seconds of imports, far longer than a small pulsar takes to load. A
conftest.py turns this on for its folder by importing both fixtures.
"""

import os
import threading
from contextlib import ExitStack

import pytest

from enterprise_anis.pulsars.timing import load as timing
from enterprise_anis.pulsars.timing.children import Children
from enterprise_anis.pulsars.timing.with_tempo2 import import_enterprise

#: Variables that change between tests, and that no child reads.
_UNREAD = "PYTEST_CURRENT_TEST", "ENTERPRISE_ANIS_CACHE"


@pytest.fixture(scope="session")
def kept_children():
    """A function from a `TimingSetup` and its digest to the latest children that suit it."""
    latest, lock = {}, threading.Lock()
    stacks = {"pint": ExitStack(), "tempo2": ExitStack()}

    def children_for(setup, digest):
        # tempo2's child forks for each pulsar. PINT's keeps the clock files that it has read.
        package, forks = setup.package, setup.package == "tempo2"
        environment = {name: text for name, text in os.environ.items() if name not in _UNREAD}
        state = environment, None if forks else digest
        with lock:
            if package not in latest or latest[package][0] != state:
                stacks[package].close()
                children = Children(import_enterprise if forks else None)
                latest[package] = state, stacks[package].enter_context(children)
            return latest[package][1]

    with stacks["pint"], stacks["tempo2"]:
        yield children_for


@pytest.fixture(scope="module", autouse=True)
def use_kept_children(kept_children):
    load_one, process = timing._load_one, os.getpid()

    def load(par, tim, setup, shared, folder, children):
        if os.getpid() == process:  # a fork must not use its parent's pipes
            children = kept_children(setup, shared)
        return load_one(par, tim, setup, shared, folder, children)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timing, "_load_one", load)
        yield
