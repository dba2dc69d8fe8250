"""Sphinx's settings for the manual."""

import gbiidist

project = "gbiidist"
author = "the gbiidist developers"
copyright = f"2026, {author}"
release = version = gbiidist.__version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
]
exclude_patterns = ["figures"]
default_role = "py:obj"
html_theme_options = {"page_width": "1200px", "body_max_width": "none"}
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
plot_formats = ["png"]
plot_html_show_formats = plot_html_show_source_link = False
