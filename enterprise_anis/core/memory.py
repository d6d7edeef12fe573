"""How much memory this process can still take, given the machine and the limits of its job."""

from __future__ import annotations

import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

#: For each version of control groups: the files of the limit and of the use, and the prefix of the
#: figures in ``memory.stat`` that include the groups below.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ""),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def free_memory(proc: Path = Path("/proc/self")) -> tuple[float, str]:
    """Return the free memory under the tightest of the machine, control groups and ``ulimit``.

    Parameters
    ----------
    proc
        The folder in which Linux describes this process.

    Returns
    -------
    free : float
        In bytes.
    where : str
        Which limit that is, in words that follow "is free", such as "on this machine".
    """
    room = [(float(psutil.virtual_memory().available), "on this machine")]
    room += [(free, "within this job's memory limit") for free in _room_in_cgroups(proc)]
    used = psutil.Process().memory_info()
    for kind, taken, flag in (
        (resource.RLIMIT_AS, used.vms, "-v"),
        (resource.RLIMIT_DATA, getattr(used, "data", 0), "-d"),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room.append((limit - taken, f"within the limit of ulimit {flag}"))
    free, where = min(room)
    return max(free, 0.0), where


def _room_in_cgroups(proc: Path) -> Iterator[float]:
    """Yield the bytes left in each control group that has a limit.

    The kernel's cache of files counts as free, since it is given up on demand.
    """
    for folder, version in _cgroups(proc):
        limit, use, prefix = _CGROUP_FILES[version]
        with suppress(OSError, ValueError):  # no limit here: no file, or "max"
            free = int((folder / limit).read_text()) - int((folder / use).read_text())
            with suppress(OSError):
                stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                free += sum(int(stat.get(f"{prefix}{k}_file", 0)) for k in ("active", "inactive"))
            yield free


def _cgroups(proc: Path) -> Iterator[tuple[Path, str]]:
    """Yield the folder and version of this process's control groups, and of all their parents.

    The parents matter because SLURM sets its limit on the job, and not on each task.
    """
    with suppress(OSError, ValueError):
        groups = {}
        for line in (proc / "cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups["cgroup" if controllers else "cgroup2"] = Path(path)
        for line in (proc / "mountinfo").read_text().splitlines():
            root, mount = line.split()[3:5]
            version = line.partition(" - ")[2].partition(" ")[0]
            if version in groups:
                group = groups[version]  # a container mounts only its own part of the tree
                below = group.relative_to(root) if group.is_relative_to(root) else Path()
                yield from ((mount / place, version) for place in (below, *below.parents))
