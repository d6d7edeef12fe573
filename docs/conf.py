"""Sphinx settings."""

project = "enterprise_anis"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
default_role = "code"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
html_theme_options = {
    "description": "Anisotropy searches for pulsar timing arrays",
    "page_width": "70em",
}
