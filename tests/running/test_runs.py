"""The same numbers on any executor, and after any break."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import long_runs
import numpy as np
import psutil
import pytest
from helpers import ROOT

import enterprise_anis as ea
from enterprise_anis.cli.main import main
from enterprise_anis.running.memo import once_per_process
from enterprise_anis.running.runs import Runner

BASIS = ea.SqrtHarmonics(4)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        with request.getfixturevalue("cluster").get_client() as client:
            yield client.get_executor(pure=False)
    else:
        with ThreadPoolExecutor(3) if request.param == "threads" else ea.process_pool(2) as pool:
            yield pool


def test_every_executor_and_chunk_size_gives_the_same_numbers(pairs, executor):
    dataset, bins = ea.Dataset.uniform(5, years=6, cadence=60), ea.split_by_frequency(pairs)[:2]

    def everything(chunk_size=None, **options):
        chunked = {"chunk_size": chunk_size, **options}
        return [
            ea.search(pairs, BASIS, n_null=330, seed=1, **chunked).null_cl,
            ea.search_chain(
                [pairs, pairs.with_rho(-pairs.rho)], BASIS, n_null=20, **chunked
            ).null_snr,
            ea.search_frequencies(bins, ea.Radiometer(1), n_null=120, **chunked).bins[1].null_snr,
            ea.sweep([8], [0.3], basis=BASIS, n_null=120, **options).table["c1_threshold"],
            ea.forecast(
                dataset, [6], basis=ea.Harmonics(1), n_realisations=3, n_null=9, **options
            ).realisations["total_snr"],
        ]

    for one, other in zip(everything(), everything(3, executor=executor), strict=True):
        assert np.array_equal(one, other)


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    paths = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), *sys.path])}
    subprocess.run([sys.executable, long_runs.__file__, folder], env=paths, check=True)
    return folder


@pytest.mark.parametrize("name", long_runs.RUNS)
def test_every_long_run_gives_the_same_on_dask_and_after_a_kill(name, cluster, killed):
    work, (kept,) = long_runs.RUNS[name], (killed / name).rglob("items-*")
    whole, written = work(), kept.stat().st_mtime_ns
    with cluster.get_client() as client:
        assert np.array_equal(work(executor=client.get_executor(pure=False)), whole)
    assert np.array_equal(work(checkpoint=killed / name), whole)
    assert kept.stat().st_mtime_ns == written and len(list((killed / name).rglob("items-*"))) > 1


def test_a_checkpoint_is_used_with_any_chunk_size_and_only_for_its_inputs(pairs, tmp_path):
    options = {"n_null": 500, "checkpoint": tmp_path}
    whole = ea.search(pairs, BASIS, chunk_size=3, **options)
    parts = sorted(tmp_path.glob("items-*"))
    parts[1].unlink()
    parts[2].write_bytes(parts[2].read_bytes()[:200])
    untouched = parts[0].stat().st_mtime_ns
    with pytest.warns(ea.AnisWarning, match="damaged"):
        assert np.array_equal(
            ea.search(pairs, BASIS, chunk_size=2, **options).null_cl, whole.null_cl
        )
    assert parts[0].stat().st_mtime_ns == untouched
    for other in (
        {"seed": 1},
        {"null": "gaussian"},
        {"basis": ea.Harmonics(4)},
        {"pairs": pairs.drop(pairs.names[0])},
    ):
        with pytest.raises(ea.InputError, match="from other inputs"):
            ea.search(**{"pairs": pairs, "basis": BASIS, **options, **other})


@pytest.mark.parametrize(
    ("run", "changed"),
    [
        (partial(ea.leave_one_out, n_null=5), {"n_null": 6}),
        (partial(ea.upper_limits, n_draws=5), {"family": lambda s, rng: ea.Sky.hotspot(0, 0)}),
        (partial(ea.detection_probability, sky=None, n_null=50), {"sky": ea.Sky.point(0, 0)}),
    ],
)
def test_every_long_run_ties_its_checkpoint_to_its_inputs(pairs, tmp_path, run, changed):
    first, again = (run(pairs, ea.Harmonics(1), checkpoint=tmp_path) for _ in range(2))
    assert repr(first) == repr(again) and list(tmp_path.rglob("items-*"))
    with pytest.raises(ea.InputError, match="from other inputs"):
        run(pairs, ea.Harmonics(1), checkpoint=tmp_path, **changed)


N_NULL = 2500
#: The command, without its report, whose figures would take longer than the search.
COMMAND = """
import runpy, enterprise_anis.report.write
enterprise_anis.report.write.write_report = lambda *given, **options: []
runpy.run_module("enterprise_anis", run_name="__main__")
"""


@pytest.fixture(scope="module")
def saved(pairs, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "pairs.npz"
    pairs.save(path)
    return path, ea.search(pairs, ea.SqrtHarmonics(), n_null=N_NULL).null_snr


def start(saved, out, *more):
    """Begin a search in its own process, and return once it has checkpointed some work."""
    words = [sys.executable, "-c", COMMAND, "search", saved[0], "--out", out]
    words += ["--n-null", str(N_NULL), *more]
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # background jobs ignore it
    process = subprocess.Popen(
        words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c
    )
    while len(list(out.glob("checkpoint/*/items-*"))) < 5:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    return process, words


@pytest.mark.parametrize("fate", ["ctrl-c", "kill"])
def test_a_broken_run_goes_on_to_the_same_result(saved, tmp_path, fate, monkeypatch):
    process, words = start(saved, tmp_path, "--workers", "2")
    process.send_signal(signal.SIGINT if fate == "ctrl-c" else signal.SIGKILL)
    message = process.communicate(timeout=120)[1]  # this also waits for the workers to end
    assert process.returncode != 0 and not (tmp_path / "summary.json").exists()
    if fate != "kill":
        assert "goes on" in message and "Traceback" not in message
    monkeypatch.setattr("enterprise_anis.report.write.write_report", lambda *given, **options: [])
    assert main([*words[3:-1], "1"]) == 0
    assert np.array_equal(ea.load(tmp_path / "result.npz").null_snr, saved[1])
    assert not (tmp_path / "checkpoint").exists()


def test_a_lost_local_worker_is_replaced(saved, tmp_path):
    process, _ = start(saved, tmp_path, "--workers", "2")
    max(psutil.Process(process.pid).children(), key=lambda child: child.memory_info().rss).kill()
    message = process.communicate(timeout=300)[1]
    assert process.returncode == 0 and "has been replaced" in message, message
    assert np.array_equal(ea.load(tmp_path / "result.npz").null_snr, saved[1])


def test_a_worker_may_keep_a_large_set_up():
    def grow(size):
        kept = once_per_process("test", str(size), lambda: np.ones(size))
        time.sleep(1.1)  # loky looks at a worker's memory once a second
        return np.array(os.getpid() * kept[0])

    with ea.process_pool(1) as pool:
        ids = Runner({"executor": pool}).map(grow, [1, 50_000_000, 1], label="", inputs=None)
    assert np.ptp(ids) == 0


def test_a_task_that_ends_every_local_worker_is_given_up():
    with ea.process_pool(1) as pool:
        runner = Runner({"executor": pool})
        with pytest.raises(ea.WorkerError, match=r"out of memory.*checkpoint"):
            runner.map(os._exit, [1], label="", inputs=None)
        assert runner.map(np.sqrt, [4, 9], label="", inputs=None).tolist() == [2, 3]


def test_a_task_that_dask_gives_up_becomes_our_own_error():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None}
    options["worker_dashboard_address"] = "127.0.0.1:0"
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "allowed_failures": 0}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as fragile,
        fragile.get_client() as client,
        pytest.raises(ea.WorkerError, match=r"KilledWorker.*memory.*checkpoint"),
    ):
        Runner({"executor": client.get_executor()}).map(os._exit, [1], label="", inputs=None)


def test_dask_makes_up_for_a_lost_worker(saved, cluster, tmp_path):
    with cluster.get_client() as client:
        victim = next(iter(client.run(os.getpid).values()))
    process, _ = start(saved, tmp_path, "--scheduler", cluster.scheduler_address)

    os.kill(victim, signal.SIGKILL)
    message = process.communicate(timeout=300)[1]
    assert process.returncode == 0, message
    assert np.array_equal(ea.load(tmp_path / "result.npz").null_snr, saved[1])


def test_the_progress_bar_is_shown_on_request(pairs, capsys):
    for wanted in False, True:
        ea.search(pairs, ea.Harmonics(1), n_null=100, progress=wanted)
        assert ("null draws:" in capsys.readouterr().err) == wanted
