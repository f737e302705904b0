"""Settings of the manual. Build it with: sphinx-build -W doc doc/_build."""

import logging

import verde_geodesy

# The theme's colour schemes turn on every library's progress messages, unless logging is set up.
logging.basicConfig(force=True)
logging.root.handlers[0].setLevel(logging.WARNING)

project = "verde_geodesy"
author = "The verde_geodesy developers"
copyright = author
release = verde_geodesy.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
html_theme = "furo"
html_title = project
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]  # several names may share a text
napoleon_use_param = False  # which would repeat the text of "a, b : type" under each name
napoleon_use_rtype = False
strip_signature_backslash = True  # or fitted attributes lose their trailing underscore

sphinx_gallery_conf = {
    "examples_dirs": "../gallery",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}
