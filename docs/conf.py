"""Sphinx's settings. `make docs` builds the site."""

import os
import sys
from pathlib import Path

import xproxbench

sys.path.insert(0, str(Path(__file__).parents[1]))

project, release = "xproxbench", xproxbench.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "tools.manual",
]
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints, autodoc_member_order, autodoc_preserve_defaults = "none", "bysource", True
add_module_names, toc_object_entries_show_parents = False, "hide"

html_theme, html_title = "furo", project
html_math_renderer = "mathml"  # browsers typeset it themselves, so no script is fetched
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False

# The race takes minutes, and the projector is a large install.
_IS_QUICK = bool(os.environ.get("QUICK"))
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "tools.manual.gallery_order",
    "filename_pattern": r"(?<!own_solver)(?<!tomography)\.py" if _IS_QUICK else r"\.py",
    "abort_on_example_error": True,
    "capture_repr": (),
    "download_all_examples": False,
    "notebook_extensions": set(),
    "show_signature": False,
    "write_computation_times": False,
}
