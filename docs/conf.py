"""The settings of `make docs`, which builds these pages into a site with Sphinx."""

import os
import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

project = "stiv-continuum"
release = metadata.version(project)
author = "The stiv-continuum developers"

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx-mathjax-offline",
    "tools.manual.command_line",
    "tools.manual.public_names",
    "tools.manual.readme",
]
exclude_patterns = ["**/*.ipynb", "**/.ipynb_checkpoints", "notebooks/results"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The menu's aids for speech would fetch their data from another host.
mathjax3_config = {"options": {"enableMenu": False}}

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_show_tb = True
nb_execution_timeout = 900  # seconds for a cell, which may have to compile
nb_merge_streams = True
nb_output_stderr = "remove"  # the messages of a first run, which say what it compiles
# The notebooks run in this environment, whether or not it is activated.
os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

default_role = "code"
autodoc_member_order = "groupwise"
autodoc_preserve_defaults = True
python_use_unqualified_type_names = True
maximum_signature_line_length = 110
toc_object_entries_show_parents = "hide"
add_module_names = False

html_theme = "furo"
html_title = project
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["manual.css"]
