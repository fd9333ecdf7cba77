"""Sphinx's settings for `make docs`. Mathematics becomes MathML, so the site needs no network."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "appl-py"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme, html_math_renderer, html_show_copyright = "furo", "mathml", False
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role, smartquotes, add_module_names = "code", False, False
autodoc_default_options = {"members": True, "inherited-members": "BaseException, tuple, list"}
autodoc_typehints, autodoc_member_order = "none", "bysource"


def _escape(app: Any, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """Docstrings are plain text, in which bars and stars are mathematics."""
    for i, line in enumerate(lines):
        if line.lstrip().startswith(">>>"):
            break
        lines[i] = re.sub(r"(`.*?`)|[|*]", lambda found: found[1] or f"\\{found[0]}", line)


def _write(display: str) -> tuple[Any, None]:
    def visit(translator: Any, node: nodes.Element) -> None:
        translator.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return visit, None


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", _write("inline"), _write("block"))
    app.connect("autodoc-process-docstring", _escape)
