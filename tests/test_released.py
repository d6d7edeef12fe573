"""What has been released keeps working. Run this file to print the interface as it is now."""

import inspect
import pkgutil
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass

import pytest
from helpers import ROOT

import enterprise_anis as ea
from enterprise_anis.cli.parser import parser

RELEASED = ROOT / "tests" / "released.txt"


def words(thing):
    """A callable's arguments: 'x=' if it has a default, and '*' before those that need a name."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return []
    found = []
    for name, argument in inspect.signature(thing).parameters.items():
        if argument.kind is argument.KEYWORD_ONLY and "*" not in found:
            found.append("*")
        found.append(name + ("" if argument.default is argument.empty else "="))
    return found


def resolve(name):
    owner, _, last = f"enterprise_anis.{name}".rpartition(".")
    return getattr(pkgutil.resolve_name(owner), last)


def flags():
    (commands,) = (action.choices for action in parser()._actions if action.dest == "command")
    return {name: sorted(command._option_string_actions) for name, command in commands.items()}


def documented():
    reference = (ROOT / "docs" / "api.md").read_text()
    for kind, name in re.findall(r"\.\. auto(\w+):: enterprise_anis\.(\S+)", reference):
        thing = resolve(name)
        if kind == "module":
            yield from (f"{name}.{member}" for member in thing.__all__ if member != "Sky")
            continue
        yield name
        if kind == "class":
            taken = {field.name for field in fields(thing)} if is_dataclass(thing) else set()
            for member in sorted(set(dir(thing)) - taken):
                if not member.startswith("_"):
                    yield f"{name}.{member}"


def released(kind):
    lines = [line.split() for line in RELEASED.read_text().splitlines()]
    return [(name, rest) for first, name, *rest in lines if first == kind]


def test_released_names_take_their_released_arguments():
    for name, then in released("name"):
        now = words(resolve(name))
        positional = then[: then.index("*")] if "*" in then else then
        assert now[: len(positional)] == positional, name
        assert set(then) <= set(now), name
        assert all(word.endswith("=") for word in set(now) - {*then, "*"}), name


def test_released_commands_take_their_released_flags():
    for command, then in released("command"):
        assert set(then) <= set(flags()[command]), command


def test_moved_classes_are_found_by_every_kind_of_import():
    code = (
        "import pickle, enterprise_anis as ea\n"
        "assert ea.nulls.chains.ChainSearch is ea.ChainSearch\n"
        "ea.forecast; assert ea.forecasting.figures.ScalingLaw is ea.ScalingLaw\n"
        "from enterprise_anis.nulls.injections import UpperLimits, one_source\n"
        "assert UpperLimits is ea.UpperLimits\n"
        "from enterprise_anis.files.sky_file import read_sky\n"
        "assert read_sky == ea.Sky.from_fits\n"
        "assert pickle.loads(b'centerprise_anis.core.table\\nTable\\n.') is ea.Table"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_options_of_a_long_run_are_documented_and_checked(pairs):
    for function in ea.search, ea.upper_limits, ea.forecast:
        assert {"executor=", "checkpoint=", "progress=", "chunk_size="} <= set(words(function))
        assert "checkpoint\n    A folder" in function.__doc__
    with pytest.raises(TypeError, match=r"search\(\) got an unexpected keyword 'exector'"):
        ea.search(pairs, ea.Harmonics(1), exector=None)


def test_all_that_is_documented_is_held_to_this():
    assert set(documented()) <= {name for name, _ in released("name")}


if __name__ == "__main__":
    for name in documented():
        print("name", name, *words(resolve(name)))
    for name, own in flags().items():
        print("command", name, *own)
