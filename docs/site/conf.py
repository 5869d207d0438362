"""The settings of the manual's site, which `make docs` builds. Its source folder is the root of the repository."""

import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

import recapture

sys.path.insert(0, str(Path(__file__).parent))

project, release = "recapture", recapture.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon", "myst_nb", "sphinx_design", "gallery", "mathml"]

root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "src"]

# The pages are written to be read as plain Markdown too, so they use GitHub's anchors and its fences for formulas.
myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
lexers["csv"] = TextLexer()

# `make notebooks` runs the notebooks. Sliders need a kernel, so the site shows their still pictures.
nb_execution_mode = "off"
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
nb_merge_streams = True

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_default_options = {"undoc-members": True}
autodoc_inherit_docstrings = add_module_names = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_copyright = html_show_sourcelink = False
html_static_path, html_css_files = ["static"], ["manual.css"]
html_extra_path = ["root"]
html_context = {"default_mode": "light"}  # the plots have white grounds
html_theme_options = {
    "show_prev_next": False,
    "header_links_before_dropdown": 7,
    "navbar_align": "left",
    "show_toc_level": 2,
}
html_sidebars = {"README": [], "docs/index": [], "docs/api": []}
