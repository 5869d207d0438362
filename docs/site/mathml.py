"""A Sphinx extension that typesets formulas as MathML when the site is built, so that it needs no network to be read.

A formula that cannot be typeset is a warning, which fails the build.
"""

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator


def visit(writer: HTML5Translator, node: nodes.Element) -> None:
    is_displayed = isinstance(node, nodes.math_block)
    try:
        formula = tex2mathml(node.astext(), as_block=is_displayed)
    except MathError as error:
        logging.getLogger(__name__).warning("cannot typeset %s: %s", node.astext(), error, location=node)
    else:
        # At the start of a column, browsers would take this sign for a prefix, and leave no space around it.
        formula = formula.replace("<mo>\N{TILDE OPERATOR}", '<mo form="infix">\N{TILDE OPERATOR}')
        writer.body.append(f'<div class="formula">{formula}</div>' if is_displayed else formula)
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (visit, None), (visit, None))
    return {"parallel_read_safe": True}
