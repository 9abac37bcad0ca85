"""The site: `sphinx-build -W docs build/site`."""

from jaxmotors import __version__

project, release = "jaxmotors", __version__
html_theme, html_show_copyright = "furo", False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_ivar = True
default_role = "literal"
