"""The files that releases saved open whole, each in a process that has imported nothing."""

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
OPEN = """
import json, sys, numpy, enterprise_anis as ea
thing = ea.load(sys.argv[1])
thing.save(sys.argv[2])
sums = {name: float(numpy.sum(getattr(thing, name))) for name in sys.argv[3:]}
print(json.dumps({"class": type(thing).__name__, "sums": sums, "text": repr(thing)}))
"""


def arrays_in(path):
    with zipfile.ZipFile(path) as archive:
        return {archive.read(name) for name in archive.namelist() if name.endswith(".npy")}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_file_opens_in_a_fresh_process(name, tmp_path):
    path, expected = ROOT / "tests" / f"{name}.npz", EXPECTED[name]
    words = [sys.executable, "-c", OPEN, path, tmp_path / "again", *expected["sums"]]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["class"] == expected["class"] and found["text"]
    assert found["sums"] == pytest.approx(expected["sums"], rel=1e-9, abs=0)
    assert arrays_in(path) <= arrays_in(tmp_path / "again")
