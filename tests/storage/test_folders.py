"""A folder of results is one run's: held while it runs, and replaced whole or not at all."""

import errno
import fcntl
import os
import signal
from itertools import count

import pytest
from helpers import contents, stopped_at

import enterprise_anis as ea
from enterprise_anis.storage.folder import claim_folder
from enterprise_anis.storage.output import atomic_write

OLD = {"summary": "old", "a": "old", "only_old": "old", "figures/x": "old", "figures/y": "old"}
NEW = {"summary": "new", "a": "new", "only_new": "new", "figures/x": "new"}
MINE = {"notes": "mine", "figures/mine": "mine"}


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def run(out, files, **options):
    with claim_folder(out, ["summary", "a"], run=files["summary"], **options) as folder:
        put(folder.staging, files)
        folder.publish()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.parametrize("old", [OLD, {}])
def test_a_stop_at_any_step_mixes_nothing_and_the_same_run_finishes(tmp_path, how, old):
    for step in count():
        out = tmp_path / str(step)
        put(out, MINE)
        if old:
            run(out, old)
        if not stopped_at(step, how, run, out, NEW, overwrite=bool(old)):
            break
        found = contents(out)
        assert not {"old", "new"} <= set(found.values())
        if "summary" in found or how == signal.SIGINT:
            assert found in (old | MINE, NEW | MINE)
        if old or found != NEW | MINE or any(out.glob(".*partial*")):  # or else it had ended
            run(out, NEW, overwrite=bool(old))
        assert contents(out) == NEW | MINE and not any(out.glob(".*partial*"))
    assert step > 8


def test_the_results_of_a_run_killed_while_it_published_are_safe_from_another(tmp_path):
    for step in count():
        out = tmp_path / str(step)
        assert stopped_at(step, signal.SIGKILL, run, out, NEW)
        if contents(out):
            break
    with pytest.raises(ea.OutputError, match="already exists"):
        run(out, OLD)
    assert contents(out) == NEW


def test_a_failure_while_writing_leaves_the_old_results(tmp_path):
    run(tmp_path, OLD)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(OSError, match="quota"), claim_folder(tmp_path, [], overwrite=True) as out:
        put(out.staging, NEW)
        raise OSError(errno.EDQUOT, "quota")
    assert sorted(tmp_path.rglob("*")) == before and contents(tmp_path) == OLD


@pytest.mark.parametrize("name", ["a", "only_new"])
def test_a_users_file_is_not_overwritten(tmp_path, name):
    put(tmp_path, {name: "mine"})
    with pytest.raises(ea.OutputError, match=f"{name} already exists .* never overwritten"):
        run(tmp_path, NEW, overwrite=True)
    assert contents(tmp_path) == {name: "mine"}


def test_a_result_that_the_user_has_edited_is_set_aside(tmp_path):
    run(tmp_path, OLD)
    put(tmp_path, {"figures/y": "own"})
    with pytest.warns(ea.AnisWarning, match="kept as y.changed-1"):
        run(tmp_path, NEW, overwrite=True)
    assert contents(tmp_path) == NEW | {"figures/y.changed-1": "own"}


def test_a_second_run_is_refused_and_told_of_the_first(tmp_path):
    with claim_folder(tmp_path, []) as first:
        put(first.staging, OLD)
        with pytest.raises(ea.OutputError, match=rf"in use by another run \(process {os.getpid()}"):
            run(tmp_path, NEW, overwrite=True)
        first.publish()
    assert contents(tmp_path) == OLD


def test_without_locks_the_earlier_of_two_runs_stops(tmp_path, monkeypatch):
    def unsupported(*given):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with pytest.raises(ea.OutputError, match="taken over"), claim_folder(tmp_path, []) as first:
        run(tmp_path, NEW)
        put(first.staging, OLD)
        first.publish()
    assert contents(tmp_path) == NEW


def test_the_orphaned_worker_of_a_killed_run_does_not_hold_its_folder(tmp_path):
    (wait, release), (started, start) = os.pipe(), os.pipe()
    if not (job := os.fork()):
        with claim_folder(tmp_path, []):
            if not os.fork():
                os.close(release)
                os.write(start, b".")
                os.read(wait, 1)
            os._exit(0)
    try:
        os.waitpid(job, 0)
        os.read(started, 1)
        run(tmp_path, NEW)
    finally:
        for descriptor in wait, release, started, start:
            os.close(descriptor)
    assert contents(tmp_path) == NEW


def test_a_file_that_appears_during_a_write_is_not_replaced(tmp_path):
    with pytest.raises(ea.OutputError, match="exists"), atomic_write(tmp_path / "a") as partial:
        partial.write_text("slow")
        put(tmp_path, {"a": "quick"})
    assert contents(tmp_path) == {"a": "quick"}
