"""Sphinx's settings for the manual. `make docs` builds it, and any warning fails the build."""

import gc
import logging
import sys
from importlib.metadata import version as installed_version
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

# The numerical libraries make a million lasting objects, which the collector would keep rescanning.
gc.set_threshold(100_000)
# The theme's colours call logging.basicConfig, which would print every library's progress, unless a handler exists.
logging.getLogger().addHandler(logging.NullHandler())

project = html_title = "cotail"
release = installed_version("cotail")

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "examples",
    "navigation",
    "offline",
    "reference",
]

# Headings get the anchors that a git host gives them, so that one link serves both.
myst_heading_anchors = 4
myst_enable_extensions = ["deflist"]
# Smart quotes would turn the two hyphens of a flag into a dash.
smartquotes = False
highlight_language = "none"
lexers["csv"] = TextLexer()

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
