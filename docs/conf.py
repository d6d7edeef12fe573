"""Sphinx settings."""

import re

project = "enterprise_anis"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
default_role = "code"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
html_theme_options = {
    "description": "Anisotropy searches for pulsar timing arrays",
    "page_width": "70em",
}


def link_equations(app, what, name, obj, options, lines):
    """Turn the label of an equation of method.md, in a docstring, into a link with its number."""
    lines[:] = [re.sub(r"(?<![\w`-])eq(-[a-z0-9]+)+", r"equation :eq:`\g<0>`", s) for s in lines]


def setup(app):
    app.connect("autodoc-process-docstring", link_equations)
