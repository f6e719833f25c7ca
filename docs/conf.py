"""Build with: sphinx-build -W docs docs/_build"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "gfmctrl"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "figures"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = "gfmctrl"
html_show_copyright = False
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
default_role = "code"
