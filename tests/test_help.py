"""`help`, `hasattr` and `inspect.getmembers` read cleanly on the whole public interface."""

import ast
import inspect
import pydoc
import re
from dataclasses import fields, is_dataclass
from functools import cached_property

import numpy as np
import pytest
from helpers import ROOT, true_values

import enterprise_anis as ea

SOURCE = ROOT / "enterprise_anis"
PUBLIC = {name: getattr(ea, name) for name in ea.__all__}
for module in ea.plot, ea.sky:
    PUBLIC |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
PUBLIC = {name: thing for name, thing in PUBLIC.items() if not inspect.ismodule(thing)}
#: How NumPy's aliases, such as ArrayLike and NDArray, look once they are evaluated.
SPELT_OUT = re.compile(r"numpy\._typing|_SupportsArray|_NestedSequence|numpy\.dtype\[|ndarray\[")


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("enterprise_anis.")


def properties_of(cls):
    return {
        name
        for base in filter(is_ours, cls.__mro__)
        for name, member in vars(base).items()
        if isinstance(member, property | cached_property)
    }


def test_help_shows_types_as_they_are_written():
    for name, thing in PUBLIC.items():
        assert not SPELT_OUT.search(pydoc.render_doc(thing, renderer=pydoc.plaintext)), name
        methods = inspect.getmembers(thing, inspect.isroutine) if inspect.isclass(thing) else []
        for function in filter(is_ours, [thing, *(method for _, method in methods)]):
            if inspect.isroutine(function) and callable(function):  # not a cached property
                for argument in inspect.signature(function).parameters.values():
                    assert len(str(argument)) < 150, (name, function.__name__, argument.name)


def test_a_property_refuses_only_with_an_error_that_hasattr_understands():
    allowed = {"UnavailableError", "TooLargeError"}
    for path in SOURCE.glob("*/**/*.py"):
        if path.relative_to(SOURCE).parts[0] in ("cli", "pulsars"):  # these hold no results
            continue
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(function, ast.FunctionDef) or function.name.startswith("_"):
                continue
            if not any(ast.unparse(line).endswith("property") for line in function.decorator_list):
                continue
            for node in ast.walk(function):
                is_check = isinstance(node, ast.Call) and ast.unparse(node.func) == "require_memory"
                if is_check or isinstance(node, ast.Raise):
                    words = set(re.findall(r"\w+", ast.unparse(node)))
                    assert words & allowed or "NotImplementedError" in words, (path, node.lineno)


class Keeper(ea.Statistic):
    """Keeps the batches that it is shown."""

    def __init__(self):
        self.batches = []

    def values(self, batch):
        self.batches.append(batch)
        return batch.rho[:, :1]


def with_contents(thing):
    """Yield an object if it is ours, and all of ours that its fields hold."""
    if isinstance(thing, tuple):
        for item in thing[:2]:
            yield from with_contents(item)
    elif is_ours(type(thing)):
        yield thing
        for field in fields(thing) if is_dataclass(thing) else ():
            yield from with_contents(getattr(thing, field.name))


@pytest.fixture(scope="module")
def results(correlator, psrs, pairs):
    """Every kind of saved result, from the kept files, and a small one of each other kind."""
    saved = [ea.load(path) for path in sorted(ROOT.glob("tests/release_*/*.npz"))]
    basis, keeper = ea.Harmonics(1), Keeper()
    bare = ea.Pairs.from_arrays(pairs.positions, pairs.rho, pairs.sigma)
    bins = np.array([1e-9, 3e-9, 5e-9, 7e-9])
    strains = np.full((1, 3), 1e-15)
    dataset = ea.Dataset.uniform(4, years=6, cadence=90)
    made = [
        ea.search(bare, keeper, n_null=4),
        *keeper.batches,
        bare,
        correlator,
        ea.check_noise(correlator, true_values(psrs)),
        pairs.multiple_correlations(),
        ea.principal_maps(pairs, 1),
        ea.point_spread(ea.fit(pairs, basis), 10, 20),
        ea.EachBin(basis),
        ea.read_chain({"gw_log10_A": [-15.0, -14.9]}),
        ea.Sky.isotropic(),
        dataset,
        ea.Background(),
        ea.Binaries(7e-9, 1e-14, 100, 20),
        ea.HolodeckPopulation(bins[:-1] + 1e-9, bins, strains[..., None], strains),
        ea.SkyTemplate(ea.Sky.point(30, 10)),
        ea.Targets({"Virgo": (187.7, 12.4)}),
        ea.forecast(dataset, [6], basis=basis, n_realisations=2, n_null=4),
        ea.sweep([8], [0.3], basis=basis, n_null=20),
        ea.RequiredArray(*[1] * len(fields(ea.RequiredArray))),
    ]
    return [thing for top in saved + made for thing in with_contents(top)]


def test_every_attribute_of_a_result_can_be_probed(results):
    for result in results:
        properties = properties_of(type(result))
        public = {name for name in properties if not name.startswith("_")}
        available = {name for name in public if hasattr(result, name)}
        assert dict(inspect.getmembers(result)).keys() & public == available, type(result)
        for name in public - available:  # and not by a slip in the property's code
            with pytest.raises(ea.InputError):
                getattr(result, name)


def test_listing_members_runs_no_private_set_up(results):
    for result in results:
        if isinstance(result, tuple(filter(inspect.isclass, PUBLIC.values()))):
            cached = (name for name in dir(result) if name.startswith("_"))
            kinds = [type(inspect.getattr_static(type(result), name, None)) for name in cached]
            assert cached_property not in kinds, type(result)


def test_those_results_are_of_every_kind(results):
    """A class that has no property computes nothing when it is probed."""
    classes = [thing for thing in PUBLIC.values() if inspect.isclass(thing)]
    missing = [
        cls.__name__
        for cls in classes
        if properties_of(cls) and not any(isinstance(result, cls) for result in results)
    ]
    assert not missing, "add one of each to the fixture `results`"
