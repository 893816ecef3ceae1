"""Sphinx settings. The source folder is the repository, so the same links work in both."""

from pathlib import Path

import pulsenoise

project = "pulsenoise"
release = pulsenoise.__version__
copyright = "2026, the pulsenoise developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "tutorials/*.md"]
default_role = "py:obj"

myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 300
nb_execution_raise_on_error = True
nb_output_stderr = "warn"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"pulsenoise {release}"


def write_front_page(app, error):
    page = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">'
    if error is None:
        (Path(app.outdir) / "index.html").write_text(page)


def setup(app):
    app.connect("build-finished", write_front_page)
