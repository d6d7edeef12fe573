"""The package as it is imported, laid out and installed."""

import ast
import graphlib
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from helpers import ROOT

import enterprise_anis as ea

STAGES = [
    "core", "storage", "running", "sky", "pairs", "fourier", "noise", "pulsars", "correlation",
    "checking", "fitting", "likelihood", "searches", "simulation", "forecasting", "files", "plot",
    "report", "cli",
]  # fmt: skip
SOURCE = ROOT / "enterprise_anis"


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, **options
    ).stdout


def imports(path):
    """Yield the dotted name, as a tuple, of all that a source file imports."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) - node.level + 1] if node.level else ()
            module = node.module.split(".") if node.module else ()
            yield from ((*start, *module, alias.name) for alias in node.names)


def test_each_stage_imports_only_from_those_before_it():
    for path in SOURCE.glob("*/**/*.py"):
        stage = path.relative_to(SOURCE).parts[0]
        for top, *rest in imports(path):
            if top in ("enterprise", "enterprise_extensions"):
                assert stage in ("pulsars", "correlation", "checking"), path
            elif top == "enterprise_anis" and rest[0] != "_moved":  # which imports no stage
                assert STAGES.index(rest[0]) <= STAGES.index(stage), path


def test_no_modules_import_each_other():
    paths = {p.relative_to(ROOT).with_suffix("").parts: p for p in SOURCE.glob("*/**/*.py")}
    graph = {
        module: {name if name in paths else name[:-1] for name in imports(path)} & paths.keys()
        for module, path in paths.items()
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) == graph.keys()


def test_import_and_help_load_nothing_heavy():
    code = (
        "import contextlib, sys, enterprise_anis.cli.main as cli\n"
        "with contextlib.suppress(SystemExit): cli.main(['search', '--help'])\n"
        "print({'pint', 'matplotlib', 'numpy', 'enterprise'} & sys.modules.keys())"
    )
    assert python(code).endswith("set()\n")


def test_every_public_name_exists_and_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text()
    for name in ea.__all__:
        assert getattr(ea, name).__doc__ and name in reference, name


def test_compiled_code_is_cached_when_the_install_cannot_be_written(tmp_path):
    install, cache = tmp_path / "site", tmp_path / "cache"
    shutil.copytree(
        SOURCE, install / "enterprise_anis", ignore=shutil.ignore_patterns("__pycache__")
    )
    (install / "enterprise_anis" / "fitting" / "__pycache__").touch()  # unwritable even for root
    code = (
        "import numpy; from enterprise_anis.fitting.newton import dot\n"
        "print(dot(numpy.ones(3), numpy.ones(3)), len(dot.stats.cache_hits))"
    )
    runs = [
        python(code, cwd=install, env=os.environ | {"XDG_CACHE_HOME": str(home)})
        for home in (cache, cache, SOURCE / "py.typed")
    ]
    assert runs == ["3.0 0\n", "3.0 1\n", "3.0 0\n"]


def test_a_wheel_built_from_the_sdist_is_whole(tmp_path):
    pytest.importorskip("build")
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "demo-output*")
    shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, tmp_path / "source"],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        wanted = {
            p.relative_to(ROOT).as_posix()
            for p in SOURCE.rglob("*.*")
            if "__pycache__" not in p.parts
        }
        assert wanted <= set(wheel.namelist())
    code = (
        "import enterprise_anis as ea\n"
        "print(ea.__file__, len(ea.Dataset.from_table('ng12').pulsars))\n"
        "print(len(ea.example_pairs().names))"
    )
    assert python(code, cwd=tmp_path / "site").split() == [
        str(tmp_path / "site/enterprise_anis/__init__.py"),
        "45",
        "60",
    ]
