"""Sphinx's settings for the manual. Neither the build nor the website needs a network."""

import sys
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import ckm_env

sys.path.insert(0, str(Path(__file__).parent))
from reference import insert_reference

project, release = "ckm-env", ckm_env.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
myst_enable_extensions, myst_heading_anchors = ["colon_fence", "dollarmath"], 3

autodoc_mock_imports = ["stable_baselines3", "torch"]  # So the manual builds without PyTorch.
autodoc_member_order, autodoc_typehints = "bysource", "none"
autodoc_inherit_docstrings, autodoc_preserve_defaults = False, True
# With these settings, one entry of a docstring may describe several arguments or attributes.
napoleon_use_param = napoleon_use_keyword = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", f"ckm-env {release}"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"


def write_mathml(writer, node):
    """Browsers draw MathML themselves. Sphinx's default, MathJax, is loaded from the internet."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext().strip(), display=display))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", insert_reference)
