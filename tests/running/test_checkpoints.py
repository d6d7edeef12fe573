"""A checkpoint is one run's: known by its inputs, whatever their classes' names or last bits."""

import shutil
from dataclasses import dataclass, make_dataclass, replace

import numpy as np
import pytest
from helpers import ROOT, contents

import enterprise_anis as ea
from enterprise_anis.running import Released, Runner
from enterprise_anis.running.checkpoint import discard
from enterprise_anis.running.identity import Identity
from enterprise_anis.storage import fingerprint, kinds
from enterprise_anis.storage.output import write_json

RELEASED = ROOT / "tests" / "release_0_3"


def run(folder, inputs, work=np.array, **options):
    """Return the results for the items 0 to 3, and the items that had to be worked on."""
    worked = []
    results = Runner({"checkpoint": folder}).map(
        lambda item: worked.append(item) or work(item), range(4), label="", inputs=inputs, **options
    )
    return results.tolist(), worked


def same(one, other):
    return Identity.of(one).matches(Identity.of(other))


def test_rounding_does_not_change_an_identity(ng15):
    rng, X = np.random.default_rng(0), ng15.products.X
    rho = ng15.rho + 3e-7 * np.median(np.abs(ng15.rho)) * rng.uniform(-1, 1, ng15.rho.size)
    products = replace(ng15.products, X=X * (1 + 1e-7 * rng.normal(size=X.shape)))
    sigma = ng15.sigma * (1 + 1e-7 * rng.uniform(-1, 1, ng15.sigma.size))
    assert same(ng15, replace(ng15, rho=rho, sigma=sigma, products=products))
    # Z, where the TOAs say nothing of one column, whose row therefore holds only rounding.
    assert same(np.array([[6e14, -0.4], [-0.4, 0.02]]), np.array([[6e14, -0.1], [-0.1, 0.03]]))
    assert same((0.1 + 0.2, np.nan, np.inf), (0.3, np.nan, np.inf))
    assert same(np.array([1.0, 0, 0, 0, 1e-17, -1e-17]), np.array([1.0, 0, 0, 0, -2e-17, 1e-17]))


@pytest.mark.parametrize(
    "values",
    [
        np.random.default_rng(0).normal(size=1_000_000) * 1e-30,
        np.random.default_rng(0).normal(size=(50, 40)) * np.logspace(-20, 20, 50)[:, None],
        np.logspace(-40, 0, 30),
        np.linspace(53000, 58000, 1000),
    ],
)
def test_one_changed_element_changes_an_identity(values):
    changed = values.copy()
    changed.flat[7] *= 1 + 1e-7
    assert same(values, values.copy()) and not same(values, changed)
    changed.flat[7] *= 1.001
    assert not same(values, np.nextafter(changed, np.inf))
    assert not same(values, values[::-1]) and not same(values, values.reshape(1, -1))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (-14.5, -14.5001),
        (0.0, 1e-30),
        (2**60, 2**60 + 1),
        (np.array([0, 2**60]), np.array([0, 2**60 + 1])),
        (np.array([0.5, "a"], object), np.array([0.6, "a"], object)),
        (np.linspace(53000, 58000, 9), np.linspace(53000, 58000, 9) + 0.01),
        (np.full(9, 1e-7), np.full(9, 1.0000001e-7)),
        (np.logspace(-30, -26, 9), np.logspace(-30, -26, 9) * 1.00001),
        ({"a": 1.0}, {"b": 1.0}),
        (np.array(["a", "b"]), np.array(["a", "c"])),
        (np.array([1 + 1j]), np.array([1 - 1j])),
        (np.array([-1.0, 1.0, np.nan]), np.array([-1.0, 1.0, 0.0])),
        (np.zeros(2, [("a", float)]), np.ones(2, [("a", float)])),
        (ea.Harmonics(2), ea.SqrtHarmonics(2)),
        (make_dataclass("Mine", [])(), make_dataclass("Other", [])()),
    ],
)
def test_other_inputs_have_another_identity(one, other):
    assert same(one, one) and not same(one, other)


def test_an_identity_outlasts_the_names_of_our_classes(monkeypatch):
    def record(name):
        cls = make_dataclass(name, ["l_max"])
        cls.__module__ = "enterprise_anis.moved"
        return cls(2)

    assert same(record("Before"), record("After"))
    before = Identity.of(record("Before"))
    monkeypatch.setitem(kinds.KINDS, "harmonics", "moved.Before")
    stored = Identity.of(record("Before"))
    monkeypatch.setitem(kinds.KINDS, "harmonics", "moved.After")
    assert Identity.of(record("After")).matches(stored) and not stored.matches(before)


def test_a_run_resumes_on_rounded_inputs_and_keeps_extended_precision(tmp_path):
    def work(item):
        return np.array((item + np.longdouble(1) / 3,), [("mjd", np.longdouble)])

    whole, _ = run(tmp_path, np.array([0.3]), work)
    (tmp_path / "items-000000002.npz").unlink()
    assert run(tmp_path, np.array([0.1 + 0.2]), work) == (whole, [2])
    assert run(tmp_path, np.array([0.3]), work) == (whole, [])


@pytest.mark.parametrize("inputs", ["first", "second"])
def test_a_checkpoint_in_use_is_refused(tmp_path, inputs):
    def work(item):
        with pytest.raises(ea.OutputError, match="in use by another run"):
            run(tmp_path, inputs)
        discard(tmp_path)
        return np.array(item)

    run(tmp_path, "first", work)
    assert run(tmp_path, "first") == ([0, 1, 2, 3], [])


def test_another_runs_part_is_not_taken(tmp_path):
    run(tmp_path / "mine", "mine")
    run(tmp_path / "other", "other", np.negative)
    shutil.copy(tmp_path / "other" / "items-000000001.npz", tmp_path / "mine")
    with pytest.warns(ea.AnisWarning, match="from another run"):
        assert run(tmp_path / "mine", "mine") == ([0, 1, 2, 3], [1])


def test_parts_say_whose_they_are_after_a_purge(tmp_path):
    run(tmp_path, "mine")
    for name in "checkpoint-inputs.npz", "items-000000000.npz":
        (tmp_path / name).unlink()
    with pytest.raises(ea.InputError, match="from other inputs"):
        run(tmp_path, "other")
    assert run(tmp_path, "mine") == ([0, 1, 2, 3], [0])


@dataclass
class Then:
    seed: int


@pytest.fixture
def old(tmp_path):
    write_json(
        tmp_path / "inputs.json", {"enterprise_anis": "0.1.0", "inputs": fingerprint(Then(1), 4)}
    )
    np.savez(tmp_path / "items-000000000.npz", first=0, results=np.array([[0, 50], [0, 60]]))
    return tmp_path


def test_a_released_checkpoint_is_converted_and_then_discarded_with_the_new(old):
    released = Released(Then(1), lambda results: results[:, 1])
    assert run(old, "now", released=released) == ([50, 60, 2, 3], [2, 3])
    assert run(old, "now", released=released) == ([50, 60, 2, 3], [])
    discard(old)
    assert not old.exists()


@pytest.mark.parametrize("released", [None, Released(Then(2))])
def test_any_other_released_checkpoint_is_left_alone(old, released):
    before = contents(old)
    with pytest.warns(ea.AnisWarning, match="earlier release.* starts afresh"):
        assert run(old, "now", released=released) == ([0, 1, 2, 3], [0, 1, 2, 3])
    assert run(old, "now", released=released) == ([0, 1, 2, 3], [])
    with pytest.raises(ea.InputError, match="from other inputs"):
        run(old, "later", released=released)
    discard(old)
    assert contents(old) == before


def test_the_ensemble_draws_of_release_0_3_are_taken_up(tmp_path):
    folder = shutil.copytree(RELEASED / "checkpoint_ensemble", tmp_path / "checkpoint")
    pairs = ea.load(RELEASED / "pairs.npz")
    resumed = ea.search(pairs, ea.Harmonics(1), n_null=100, checkpoint=folder)
    assert not list(folder.glob("*/items-*"))
    assert np.allclose(resumed.null_snr, ea.search(pairs, ea.Harmonics(1), n_null=100).null_snr)


def test_the_refitted_draws_of_release_0_3_are_not(tmp_path):
    folder = shutil.copytree(RELEASED / "checkpoint_refit", tmp_path / "checkpoint")
    given = ea.load(RELEASED / "fourier_data.npz"), ea.Harmonics(1)
    with pytest.warns(ea.AnisWarning, match="starts afresh"):
        afresh = ea.search(*given, n_null=20, level=0.5, checkpoint=folder)
    assert np.array_equal(afresh.null_snr, ea.search(*given, n_null=20, level=0.5).null_snr)
    assert contents(RELEASED / "checkpoint_refit").items() < contents(folder).items()
