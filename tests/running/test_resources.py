"""A job's limits: its memory, and the disk that holds the compiler's cache."""

import os
import resource
import subprocess
import sys

import psutil
import pytest

import enterprise_anis as ea
from enterprise_anis.core.checks import require_memory
from enterprise_anis.core.memory import free_memory

MB = 10**6
V2 = {
    "job/memory.max": 100 * MB,
    "job/memory.current": 90 * MB,
    "job/memory.stat": f"anon {60 * MB}\nactive_file {10 * MB}\ninactive_file {20 * MB}",
    "job/step/memory.max": "max",
    "job/step/memory.current": MB,
    "job/step/task/memory.max": 80 * MB,
    "job/step/task/memory.current": MB,
}
V1 = {
    "job/memory.limit_in_bytes": 100 * MB,
    "job/memory.usage_in_bytes": 90 * MB,
    "job/memory.stat": f"inactive_file 0\ntotal_inactive_file {30 * MB}",
    "job/step/task/memory.limit_in_bytes": 2**63 - 4096,
    "job/step/task/memory.usage_in_bytes": MB,
}


@pytest.mark.parametrize(
    ("groups", "root", "kind", "files"),
    [
        ("0::/job/step/task", "/", "cgroup2 cgroup2 rw", V2),
        ("5:cpu:/other\n4:memory:/job/step/task\n0::/", "/", "cgroup cgroup rw,memory", V1),
        ("4:memory:/docker/abc/job/step/task", "/docker/abc", "cgroup cgroup rw,memory", V1),
    ],
)
def test_the_tightest_of_a_jobs_control_groups_counts(tmp_path, groups, root, kind, files):
    (tmp_path / "job/step/task").mkdir(parents=True)
    (tmp_path / "cgroup").write_text(groups)
    (tmp_path / "mountinfo").write_text(
        f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n35 24 0:30 {root} {tmp_path} rw shared:9 - {kind}\n"
    )
    assert free_memory(tmp_path)[1] == "on this machine"
    for name, content in files.items():
        (tmp_path / name).write_text(f"{content}\n")
    assert free_memory(tmp_path) == (40 * MB, "within this job's memory limit")


def test_a_request_past_ulimit_is_refused():
    before = resource.getrlimit(resource.RLIMIT_AS)
    limit = psutil.Process().memory_info().vms + 200 * MB
    resource.setrlimit(resource.RLIMIT_AS, (limit, before[1]))
    try:
        require_memory(110 * MB / 8, "a little")
        with pytest.raises(ea.LimitError, match=r"0\.3 GB .* 0\.2 GB is free .* ulimit -v"):
            require_memory(300 * MB / 8, "more")
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


SCRIPT = """
import importlib, pathlib, resource, sys

def call():
    sys.modules.pop("kernel", None)
    function = importlib.import_module("kernel").function
    print(function(1.0), len(function.stats.cache_hits))

def write(number):
    pathlib.Path("kernel.py").write_text(
        "from enterprise_anis.core.numerics import compiled\\n"
        f"@compiled\\ndef function(x):\\n    return x + {number}\\n"
    )

def damage(pattern, change):
    (path,) = pathlib.Path("cache").rglob(pattern)
    path.write_bytes(change(path.read_bytes()))

write(1), call(), call()
for pattern, change in (
    ("*.nbi", lambda raw: raw[:50]),
    ("*.nbc", lambda raw: raw[:50]),
    ("*.nbc", lambda raw: raw[:400] + bytes(200) + raw[600:]),
):
    damage(pattern, change), call(), call()

# The disk takes the index, but not the code, so the index names the earlier version's.
write(10)
before = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, before[1]))
call(), call()
"""


def test_a_damaged_or_full_compiler_cache_costs_only_time(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = subprocess.check_output(
        [sys.executable, "-B", "-c", SCRIPT], cwd=tmp_path, env=environment, text=True
    )
    assert printed.splitlines() == ["2.0 0", "2.0 1"] * 4 + ["11.0 0"] * 2


def test_the_first_run_after_an_install_gives_the_same_digits_as_later_ones(tmp_path):
    code = (
        "import numpy as np\n"
        "from enterprise_anis.fourier.solve import solve_all\n"
        "rng = np.random.default_rng(0)\n"
        "R, (phi, y) = np.triu(rng.normal(size=(30, 30))), rng.random((2, 3, 30))\n"
        "X, Z = np.empty((3, 20)), np.empty((3, 20, 20))\n"
        "print(solve_all(R, phi, y, X, Z).tolist(), X.tolist(), Z.tolist())"
    )
    words, environment = [sys.executable, "-c", code], {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled, cached = (
        subprocess.check_output(words, env=os.environ | environment) for _ in range(2)
    )
    assert compiled == cached and list(tmp_path.rglob("*.nbc"))
