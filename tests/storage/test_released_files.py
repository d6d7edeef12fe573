"""The files that releases saved open whole, each in a process without any of the package."""

import json
import subprocess
import sys
import zipfile

import pytest
from helpers import ROOT

#: For each file, its class and the sums of some attributes, as its release computed them.
EXPECTED = {
    f"{path.parent.name}/{name}": expected
    for path in sorted(ROOT.glob("tests/release_*/expected.json"))
    for name, expected in json.loads(path.read_text()).items()
}
#: Imports the slow libraries once, and forks for each file that is named on its input.
OPEN = """
import json, os, sys, traceback
import healpy, numba, numpy, scipy.interpolate, scipy.optimize, scipy.stats

def describe(path, again, names):
    assert "enterprise_anis" not in sys.modules
    import enterprise_anis as ea
    thing = ea.load(path)
    thing.save(again)
    sums = {name: float(numpy.sum(getattr(thing, name))) for name in names}
    return {"class": type(thing).__name__, "sums": sums, "text": repr(thing)}

for request in sys.stdin:
    if not (child := os.fork()):
        try:
            answer = describe(*json.loads(request))
        except BaseException:
            answer = {"error": traceback.format_exc()}
        print(json.dumps(answer), flush=True)
        os._exit(0)
    if status := os.waitpid(child, 0)[1]:
        print(json.dumps({"error": f"the process ended with status {status}"}), flush=True)
"""


@pytest.fixture(scope="module")
def open_afresh():
    pipes = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", OPEN], text=True, **pipes) as server:

        def ask(path, again, names):
            print(json.dumps([str(path), str(again), list(names)]), file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        yield ask


def arrays_in(path):
    with zipfile.ZipFile(path) as archive:
        return {archive.read(name) for name in archive.namelist() if name.endswith(".npy")}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_file_opens_in_a_fresh_process(name, tmp_path, open_afresh):
    path, expected = ROOT / "tests" / f"{name}.npz", EXPECTED[name]
    found = open_afresh(path, tmp_path / "again", expected["sums"])
    assert "error" not in found, found["error"]
    assert found["class"] == expected["class"] and found["text"]
    assert found["sums"] == pytest.approx(expected["sums"], rel=1e-9, abs=0)
    assert arrays_in(path) <= arrays_in(tmp_path / "again")
