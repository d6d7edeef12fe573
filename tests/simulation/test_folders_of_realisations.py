"""A simulation's folder holds one simulation, and nothing of the user's is deleted from it."""

import json
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from helpers import ROOT, contents, needs_tempo2, stopped_at

import enterprise_anis as ea
from enterprise_anis.pulsars.timing.children import Children
from enterprise_anis.simulation import simulate as module
from enterprise_anis.simulation.observations import Observations

DATASET = ea.Dataset.uniform(3, years=3, cadence=120)
MINE = {"realisation_000/chains/chain_1.txt": "a week", "realisation_002/J0000+0000.par": "mine"}


def simulate(out, seed=0, n=2, **options):
    return ea.simulate(DATASET, out, seed=seed, n_realisations=n, **options)


def put(out, files):
    for name, text in files.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_text(text)


def seeds(out):
    return {json.loads(path.read_text())["seed"] for path in out.glob("real*/simulation.json")}


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    out = tmp_path_factory.mktemp("fresh")
    simulate(out)
    return contents(out)


def test_overwriting_removes_all_of_the_old_simulation_and_nothing_else(tmp_path, fresh):
    simulate(tmp_path, seed=1, n=4)
    put(tmp_path, MINE)
    with pytest.warns(ea.AnisWarning, match="not from simulate, so they stay.*chain_1.txt"):
        simulate(tmp_path, overwrite=True)
    assert contents(tmp_path) == fresh | MINE
    assert sorted(path.name[-3:] for path in tmp_path.iterdir()) == ["000", "001", "002"]


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_kill_at_any_step_mixes_nothing_and_the_same_call_finishes(tmp_path, fresh, overwrite):
    start = tmp_path / "start"
    start.mkdir()
    if overwrite:
        simulate(start, seed=1, n=3)
        put(start, MINE)
    before, whole = contents(start), fresh | (MINE if overwrite else {})
    for step in count(0, 3):
        out = shutil.copytree(start, tmp_path / str(step))
        if not stopped_at(step, signal.SIGKILL, simulate, out, overwrite=overwrite):
            break
        left = contents(out).items()
        assert left <= before.items() or left <= whole.items()
        if len(list(out.glob(".*/realisation_*"))) < 2 and seeds(out) == {1}:
            assert left == before.items()
        simulate(out, overwrite=overwrite, exist_ok=left == whole.items())
        assert contents(out) == whole and not list(out.glob(".*"))
    assert step > 20


@pytest.mark.parametrize("lost", ["*.feather", "noise.json", "simulation.json", "*"])
def test_a_realisation_that_has_lost_files_is_written_again(tmp_path, fresh, lost):
    first, second = simulate(tmp_path)
    written = (first / "truth.json").stat().st_mtime_ns
    for path in second.glob(lost):
        path.unlink()
    simulate(tmp_path)
    assert contents(tmp_path) == fresh and (first / "truth.json").stat().st_mtime_ns == written


def test_a_users_folder_or_file_in_the_way_is_refused(tmp_path):
    put(tmp_path, {"realisation_001/noise.json": "mine"})
    with pytest.raises(ea.OutputError, match="is no simulation"):
        simulate(tmp_path, overwrite=True)
    simulate(tmp_path, seed=1, n=1)
    before = contents(tmp_path)
    with pytest.raises(ea.OutputError, match=r"noise\.json in .* never overwritten"):
        simulate(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_another_simulations_later_realisations_count_too(tmp_path):
    first, _ = simulate(tmp_path, seed=1)
    shutil.rmtree(first)
    with pytest.raises(ea.OutputError, match="realisation_001 holds another simulation"):
        simulate(tmp_path, n=1)


def test_a_renamed_realisation_is_not_taken_for_another(tmp_path, fresh):
    first, second = simulate(tmp_path)
    shutil.rmtree(first)
    second.rename(first)
    with pytest.raises(ea.OutputError, match="realisation_000 holds realisation 1"):
        simulate(tmp_path)
    simulate(tmp_path, overwrite=True)
    assert contents(tmp_path) == fresh


def test_overwriting_a_linked_realisation_leaves_the_simulation_that_it_is_from(tmp_path, fresh):
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    out.mkdir()
    for folder in simulate(elsewhere, seed=1, n=3):
        (out / folder.name).symlink_to(folder)
    before = contents(elsewhere)
    with pytest.warns(ea.AnisWarning, match="the link .* is removed"):
        simulate(out, overwrite=True)
    assert contents(elsewhere) == before
    assert contents(out) == fresh and len(list(out.iterdir())) == 2


def test_many_jobs_may_ask_at_once_for_a_simulation_that_is_there(tmp_path):
    folders = simulate(tmp_path)
    with ThreadPoolExecutor(4) as jobs:
        answers = list(jobs.map(lambda _: simulate(tmp_path, exist_ok=True), range(12)))
    assert answers == [folders] * 12
    with pytest.raises(ea.OutputError, match="holds another simulation"):
        simulate(tmp_path, seed=1, exist_ok=True)


def test_a_second_simulation_is_refused_while_the_first_runs(tmp_path, fresh):
    class Queue(ThreadPoolExecutor):
        def submit(self, *task):
            with pytest.raises(ea.OutputError, match="in use by another run"):
                simulate(tmp_path, seed=1, overwrite=True)
            return super().submit(*task)

    with Queue(1) as queue:
        simulate(tmp_path, executor=queue)
    assert contents(tmp_path) == fresh


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_stopped_simulation_goes_on_where_inputs_round_otherwise(
    tmp_path, monkeypatch, overwrite
):
    drawn, draw_delays = [], module.draw_delays

    def draw(*given):
        drawn.append(given[-1])
        if len(drawn) == 2:
            raise KeyboardInterrupt
        return draw_delays(*given)

    monkeypatch.setattr(module, "draw_delays", draw)
    with pytest.raises(KeyboardInterrupt):
        simulate(tmp_path, overwrite=overwrite)
    rounded = [replace(p, errors=np.nextafter(p.errors, 1)) for p in DATASET.pulsars]
    ea.simulate(ea.Dataset(tuple(rounded)), tmp_path, n_realisations=2, overwrite=overwrite)
    assert drawn == [0, 1, 1] and len(list(tmp_path.iterdir())) == 2


@needs_tempo2
def test_the_ideal_toas_are_kept_until_the_simulation_is_complete(tmp_path, monkeypatch):
    def interrupt(*given, **options):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(module, "draw_delays", interrupt)
        simulate(tmp_path, engine="libstempo")
    monkeypatch.setattr(Children, "run", lambda *given, **options: pytest.fail("found again"))
    folders = simulate(tmp_path, engine="libstempo")
    assert sorted(tmp_path.iterdir()) == folders and len(list(folders[1].glob("*.tim"))) == 3


@pytest.fixture
def released(tmp_path):
    """What release 0.3 wrote for this dataset, whose numbers involve no rounding."""
    out = shutil.copytree(ROOT / "tests" / "release_0_3" / "simulation", tmp_path / "out")
    dates, errors = 53000.0 + 100 * np.arange(12), np.full(12, 1e-6)
    pulsars = [Observations.regular(f"J{i}", np.eye(3)[i], dates, errors) for i in range(3)]
    return ea.Dataset(tuple(pulsars)), out


def test_a_released_simulation_is_completed_but_not_in_silence(released):
    dataset, out = released
    before = contents(out)
    assert len(ea.read_pulsars(*ea.simulate(dataset, out, exist_ok=True))) == 3
    with pytest.warns(ea.AnisWarning, match="earlier release wrote realisation_000.* differ"):
        ea.simulate(dataset, out, n_realisations=2)
    assert before.items() < contents(out).items()
    (out / "realisation_000" / "J1.feather").unlink()
    assert len(ea.read_pulsars(ea.simulate(dataset, out, n_realisations=2)[0])) == 3


def test_an_edited_file_of_a_released_simulation_is_set_aside(released):
    dataset, out = released
    folder = out / "realisation_000"
    (folder / "J1.feather").unlink()
    (folder / "truth.json").write_text("{}")
    a_day_later = (folder / "simulation.json").stat().st_mtime + 86400
    os.utime(folder / "truth.json", (a_day_later, a_day_later))
    with pytest.warns(ea.AnisWarning, match="truth.json has changed"):
        ea.simulate(dataset, out, exist_ok=True)
    assert [path.read_text() for path in folder.glob("*.changed-*")] == ["{}"]


def test_a_released_simulation_is_overwritten(released, fresh):
    _, out = released
    mine = {"realisation_000/J9.feather": "mine", "realisation_000/J0.par": "mine"}
    put(out, mine)
    simulate(out, overwrite=True)
    assert contents(out) == fresh | mine
