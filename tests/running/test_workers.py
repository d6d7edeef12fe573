"""What comes back from workers besides results: their warnings, and word that they are gone."""

import asyncio
import subprocess
import sys
import threading
import time
import types
import warnings
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest

import enterprise_anis as ea
from enterprise_anis.running import Runner
from enterprise_anis.running.relay import catching


@pytest.fixture(scope="module")
def run():
    def work(item):
        warnings.warn("for all", ea.AnisWarning, stacklevel=1)
        warnings.warn(f"for {item % 2}", ea.AnisWarning, stacklevel=1)
        warnings.warn_explicit("from NumPy", RuntimeWarning, np.__file__, 1)
        return np.array(item)

    with ea.process_pool(1) as pool:
        yield lambda: Runner({"executor": pool}).map(work, range(6), label="", inputs=None)


def test_each_warning_of_a_worker_reaches_the_caller_once_in_every_run(run, capfd):
    for _ in range(2):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            run()
        texts = [str(one.message) for one in said]
        assert texts == ["for all", "for 0", "from NumPy", "for 1"]
        assert said[0].filename == __file__ and said[2].category is RuntimeWarning
    assert "for all" not in capfd.readouterr().err


def test_the_callers_filters_apply_to_them(run):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("ignore")
        run()
        assert not said
        warnings.filterwarnings("error", category=RuntimeWarning, module="numpy")
        with pytest.raises(RuntimeWarning, match="from NumPy"):
            run()


def test_the_threads_of_one_worker_keep_their_warnings_apart():
    together, filters = threading.Barrier(2), list(warnings.filters)

    def task(text):
        with catching() as caught:
            together.wait()
            warnings.warn(text, stacklevel=1)
            together.wait()
        return [one.text for one in caught]

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(task, "ab")) == [["a"], ["b"]]
    assert warnings.filters == filters


def test_a_connection_that_breaks_while_a_result_is_fetched_gives_our_own_error():
    comm = pytest.importorskip("distributed.comm")

    def fetch(item):
        raise comm.CommClosedError("Connection reset by peer")

    with ThreadPoolExecutor(1) as pool, pytest.raises(ea.WorkerError, match="scheduler was lost"):
        Runner({"executor": pool}).map(fetch, range(2), label="", inputs=None)


def test_a_worker_that_goes_just_after_its_result_was_fetched_gives_our_own_error():
    cfexecutor = pytest.importorskip("distributed.cfexecutor")

    class Lost:
        status = "lost"

        async def _result(self, raiseit):
            return np.zeros(1), []

    class Executor(ThreadPoolExecutor):
        def submit(self, *task):
            async def hand_over():
                await cfexecutor._cascade_future(Lost(), future)

            future = Future()
            asyncio.run(hand_over())
            return future

    with pytest.raises(ea.WorkerError, match=r"worker processes were lost.*checkpoint="):
        Runner({"executor": Executor(1)}).map(np.array, range(2), label="", inputs=None)
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="unpack"):
        Runner({"executor": pool}).map(unpack_wrongly, range(2), label="", inputs=None)


def test_a_worker_keeps_the_work_of_a_run_and_so_its_set_up():
    class Counter:
        """Work that says how often this copy of it has been called."""

        calls = 0

        def __call__(self, item):
            self.calls += 1
            return np.array(self.calls)

    with ea.process_pool(1) as pool:
        runner = Runner({"executor": pool, "chunk_size": 1})
        for _ in range(2):
            assert runner.map(Counter(), range(3), label="", inputs=None).tolist() == [1, 2, 3]


def test_work_that_a_worker_cannot_unpickle_is_reported_by_its_cause(monkeypatch):
    module = types.ModuleType("known_only_here")
    exec("def work(item): return item", vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    cause = r"unpickled \(ModuleNotFoundError: No module named 'known_only_here'\)"
    with ea.process_pool(1) as pool, warnings.catch_warnings():
        warnings.simplefilter("error", ea.AnisWarning)  # no worker is said to be lost
        runner = Runner({"executor": pool})
        with pytest.raises(ea.WorkerError, match=cause):
            runner.map(module.work, range(3), label="", inputs=None)
        assert runner.map(np.array, range(3), label="", inputs=None).tolist() == [0, 1, 2]


def unpack_wrongly(item):
    first, second = [item]
    return first + second


CLUSTER = """
import sys
from distributed import LocalCluster
local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", protocol="tcp://")
with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize(("end", "bare"), [("killed", False), ("closed", False), ("killed", True)])
def test_a_lost_scheduler_gives_our_own_error_and_the_run_resumes(tmp_path, end, bare):
    distributed = pytest.importorskip("distributed")
    pipes = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
    options = {"checkpoint": tmp_path, "chunk_size": 1}

    def slowly(item):
        time.sleep(0.05)
        return np.array(item)

    def end_the_job():
        while not any(tmp_path.glob("items-*")) and job.poll() is None:
            time.sleep(0.01)
        job.kill() if end == "killed" else job.stdin.close()

    with subprocess.Popen([sys.executable, "-c", CLUSTER], text=True, **pipes) as job:
        address = job.stdout.readline().strip()
        with distributed.Client(address, set_as_default=False, timeout=5) as client:
            executor = client if bare else client.get_executor(pure=False)
            runner = Runner({"executor": executor, **options})
            threading.Thread(target=end_the_job, daemon=True).start()
            for _ in range(2):  # lost during a run, and before one
                with pytest.raises(ea.WorkerError, match=r"scheduler was lost.*checkpoint="):
                    runner.map(slowly, range(600), label="", inputs=None)
    resumed = Runner({**options, "chunk_size": 600}).map(
        np.array, range(600), label="", inputs=None
    )
    assert resumed.tolist() == list(range(600))
