"""Write formulas as MathML, which browsers show with no script and no network."""

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.util import logging

# The option admits \widetilde and its like, which some browsers do not stretch.
_CONVERTER = LatexToMathML(allow_unreliable_rendering=True, fancy_error=False)


def _write(translator, node):
    is_block = isinstance(node, nodes.math_block)
    tag = "div" if is_block else "span"
    translator.body.append(translator.starttag(node, tag, "", CLASS="math"))
    # In a math directive, a blank line starts another equation.
    for latex in filter(str.strip, node.astext().split("\n\n")):
        if is_block and r"\\" in latex and r"\begin" not in latex:
            latex = rf"\begin{{aligned}}{latex}\end{{aligned}}"
        try:
            markup = _CONVERTER.convert_with_local_state(latex, displaystyle=is_block)
        except LatexError as error:
            message = f"cannot show the formula {latex!r}: {error}"
            logging.getLogger(__name__).warning(message, location=node)
            markup = translator.encode(latex)
        translator.body.append(markup)
    translator.body.append(f"</{tag}>")
    raise nodes.SkipNode


def setup(app):
    """Offer ``html_math_renderer = "mathml"``."""
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
    return {"parallel_read_safe": True, "parallel_write_safe": True}
