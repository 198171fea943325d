"""A passage of our own LaTeX as HTML with MathML, which browsers show with no script, font or network."""

import re
from html import escape

from latex2mathml.converter import convert

from epiproof.symbolic.typesetting.latex import unescape

_MATHS = re.compile(r"\\begin\{align\*\}(.*?)\\end\{align\*\}|\\\[(.*?)\\\]|(?<!\\)\$(.+?)\$", re.DOTALL)
_GRID = "display:grid;justify-content:safe center;align-items:baseline;gap:.5em .3em;margin:.8em 0;overflow:auto hidden"


def maths(latex: str, *, is_display: bool = False) -> str:
    """The converter leaves the inside of \\text as it is, so only formulas may come here, never a user's prose."""
    # Browsers set stretchable brackets wide, so only those around something tall stay so.
    latex = re.sub(r"\\left\(((?:(?!\\left|\\right|\\frac|\\int|\\begin).)*)\\right\)", r"(\1)", latex, flags=re.DOTALL)
    plain = re.sub(r"\\[bB]ig[lr]|\\allowbreak", "", latex.replace(r"\\[3pt]", r"\\"))
    text = convert(r"\displaystyle " * is_display + (plain.strip() or "{}"))
    text = re.sub("<mi>(&#x003(?:9.|A.);)</mi>", r'<mi mathvariant="normal">\1</mi>', text)  # Capital Greek letters.
    words = re.compile(r'(?:<mi mathvariant="normal">[A-Za-z]</mi>){2,}')
    return words.sub(lambda found: f"<mi>{re.sub('<[^>]*>', '', found[0])}</mi>", text)


def _aligned(body: str) -> str:
    rows = [row.split("&") for row in re.split(r"\\\\\*?\n", body.strip())]
    width, cells = max(map(len, rows)), []
    for row in rows:
        for index, cell in enumerate([*row, *[""] * (width - len(row))]):
            style = "" if index % 2 else f' style="justify-self:end{";margin-left:2em" * bool(index)}"'
            cells.append(f"<span{style}>{maths('{}' * (index % 2) + cell, is_display=True)}</span>")
    return f'<div style="{_GRID};grid-template-columns:repeat({width},max-content)">{"".join(cells)}</div>'


def to_html(passage: str) -> str:
    pieces, position = [], 0
    for found in _MATHS.finditer(passage):
        pieces.append(escape(unescape(passage[position : found.start()])))
        if found[1] is not None:
            pieces.append(_aligned(found[1]))
        else:
            display = found[2] and f'<div style="{_GRID}">{maths(found[2], is_display=True)}</div>'
            pieces.append(display or maths(found[3]))
        position = found.end()
    return f"<div>{''.join(pieces)}{escape(unescape(passage[position:]))}</div>"
