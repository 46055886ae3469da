"""Build with ``sphinx-build -W --keep-going -b html docs docs/_build``."""

import re

import skgsa

project = "skgsa"
author = "The skgsa developers"
copyright = author
release = skgsa.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "examples"]
templates_path = ["_templates"]
myst_heading_anchors = 3

autodoc_typehints = "none"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "capture_repr": (),
}

html_theme = "furo"
html_title = f"skgsa {release}"
html_show_sourcelink = False


def skip_foreign_members(app, what, name, member, skip, options):
    """Leave what is inherited from scikit-learn to scikit-learn's own manual."""
    module = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return True if what == "class" and not module.startswith("skgsa") else None


def link_to_gallery(app, docname, source):
    """Pages link to an example's script, which on the site has a page of its own."""
    source[0] = re.sub(r"\]\(examples/(\w+)\.py\)", r"](gallery/\1.rst)", source[0])
    source[0] = source[0].replace("](examples)", "](gallery/index.rst)")


def setup(app):
    app.connect("autodoc-skip-member", skip_foreign_members)
    app.connect("source-read", link_to_gallery)
