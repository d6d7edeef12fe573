"""The source cites the equations of docs/method.md by label, and every such label exists."""

import re

from helpers import ROOT

LABELS = re.findall(r"^\$\$ \((eq-[a-z0-9-]+)\)$", (ROOT / "docs/method.md").read_text(), re.M)


def test_every_equation_has_a_label_of_its_own():
    delimiters = re.findall(r"^\$\$", (ROOT / "docs/method.md").read_text(), re.M)
    assert len(set(LABELS)) == len(LABELS) == len(delimiters) // 2 > 0


def test_every_cited_equation_exists():
    files = [*ROOT.glob("enterprise_anis/**/*.py"), *ROOT.glob("docs/*.md")]
    cited = {
        (label, path.name)
        for path in files
        for label in re.findall(r"(?<![\w-])eq(?:-[a-z0-9]+)+", path.read_text())
    }
    assert cited and not {(label, name) for label, name in cited if label not in LABELS}


def test_every_file_that_the_page_names_exists():
    names = re.findall(r"`([\w/]+\.pyi?)`", (ROOT / "docs/method.md").read_text())
    files = [f"/{path}" for path in (*ROOT.glob("enterprise_anis/**/*"), *ROOT.glob("examples/*"))]
    assert names and not [n for n in names if not any(f.endswith(f"/{n}") for f in files)]
