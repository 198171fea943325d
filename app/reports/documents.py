"""The two forms of a report. Every argument is a passage of LaTeX, in which any user's text is already escaped."""

from collections.abc import Sequence
from html import escape
from typing import Protocol

from matplotlib.figure import Figure

from epiproof.reports.pictures import DRAWING_MACRO, as_picture, as_svg
from epiproof.symbolic.typesetting import latex
from epiproof.symbolic.typesetting.html import to_html
from epiproof.symbolic.typesetting.latex import PREAMBLE

_STYLE = """body{font:17px/1.5 Georgia,"DejaVu Serif",serif;max-width:52em;margin:2em auto;padding:0 1em;color:#111}
h1{font-size:1.6em;line-height:1.25}h2{font-size:1.25em;margin-top:2em;border-bottom:1px solid #bbb}
body>div,li{margin:.6em 0;overflow-wrap:anywhere}math{font-size:1.05em}
figure{margin:1.5em 0;text-align:center}svg{max-width:100%;height:auto}figcaption{font-size:.9em}
.entry{margin:1em 0;padding-left:.8em;border-left:4px solid #999}.entry>div{margin:.2em 0}
.proved{border-color:#0072b2}.refuted{border-color:#d55e00}"""


class Document(Protocol):
    def text(self, passage: str) -> str: ...

    def heading(self, title: str) -> str: ...

    def items(self, passages: Sequence[str]) -> str: ...

    def entry(self, label: str, passages: Sequence[str]) -> str: ...

    def figure(self, figure: Figure, caption: str) -> str: ...

    def whole(self, title: str, blocks: Sequence[str]) -> str:
        """`title` alone is plain text."""


class Latex:
    def text(self, passage: str) -> str:
        return passage

    def heading(self, title: str) -> str:
        return f"\\section{{{title}}}"

    def items(self, passages: Sequence[str]) -> str:
        return "\n".join([r"\begin{itemize}", *(rf"\item{{}} {each}" for each in passages), r"\end{itemize}"])

    def entry(self, label: str, passages: Sequence[str]) -> str:
        return f"\\begin{{description}}\n\\item[{label}] " + " \\par\n".join(passages) + "\n\\end{description}"

    def figure(self, figure: Figure, caption: str) -> str:
        return f"\\begin{{figure}}[!htb]\n\\centering\n{as_picture(figure)}\n\\caption{{{caption}}}\n\\end{{figure}}"

    def whole(self, title: str, blocks: Sequence[str]) -> str:
        opening = f"{PREAMBLE}{DRAWING_MACRO}\n\\title{{{latex.escape(title)}}}\n\\begin{{document}}\n\\maketitle"
        return "\n\n".join([opening + "\n\\vspace{-4em}\n\\raggedright", *blocks, "\\end{document}\n"])


class Html:
    def text(self, passage: str) -> str:
        return to_html(passage)

    def heading(self, title: str) -> str:
        return f"<h2>{title}</h2>"

    def items(self, passages: Sequence[str]) -> str:
        return f"<ul>{''.join(f'<li>{to_html(each)}</li>' for each in passages)}</ul>"

    def entry(self, label: str, passages: Sequence[str]) -> str:
        return f'<div class="entry {label.lower()}"><b>{label}</b>{"".join(map(to_html, passages))}</div>'

    def figure(self, figure: Figure, caption: str) -> str:
        return f"<figure>{as_svg(figure, caption)}<figcaption>{to_html(caption)}</figcaption></figure>"

    def whole(self, title: str, blocks: Sequence[str]) -> str:
        head = (
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
            f"<title>{escape(title)}</title>\n<style>\n{_STYLE}\n</style>\n</head>\n<body>\n<h1>{escape(title)}</h1>"
        )
        return "\n".join([head, *blocks, "</body>\n</html>\n"])
