"""Sphinx's settings, for `make docs`.

The site's source is the whole checkout, so that links between files work there as they do here.
"""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

import arealfast
from arealfast._results import Result

project = "arealfast"
release = arealfast.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = ["README.md", "docs/**", "bench/*.md", "fuzz/*.md"]
exclude_patterns = [".*", "build", "csrc", "src", "tests"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"

default_role = "py:obj"
autodoc_default_options = {"members": True, "inherited-members": "object, BaseException"}
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"arealfast {release}"
html_extra_path = ["site"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False


def add_contents(app, name, source):
    """List the pages in the order of the README's table, and then any others."""
    if name == root_doc:
        table = source[0].partition("\n## Manual\n")[2]
        pages = dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.(?:md|rst)\)", table))
        others = sorted(app.env.found_docs - {root_doc, *pages})
        entries = [*pages, *(page for page in others if not page.startswith("docs/reference/"))]
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", "", *entries, "```", ""])


def hide_constructors(app, what, name, value, options, signature, returns):
    """Users are given results, and never make them."""
    return ("", None) if what == "class" and issubclass(value, Result) else None


def keep_colons(app, what, name, value, options, lines):
    """Napoleon takes a property's words before the first colon for its type, so give it none."""
    if what == "property" and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def write_mathml(writer, node):
    """Browsers draw MathML themselves, so formulas need no script and no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    mathml = convert(node.astext().replace("{aligned}", "{align*}"), display=display)
    if unknown := re.findall(r"<mi>(\\\w+|&)</mi>", mathml):
        logging.getLogger(__name__).warning("unknown LaTeX: %s", unknown, location=node)
    writer.body.append(mathml)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-signature", hide_constructors)
    app.connect("autodoc-process-docstring", keep_colons, priority=0)
