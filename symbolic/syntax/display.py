"""How results show themselves in Jupyter, without knowing how they are typeset."""

from collections.abc import Callable
from typing import ClassVar, Literal

Form = Literal["latex", "html"]


class Typeset:
    """A result that a notebook shows as mathematics. It shows the HTML, and its export to PDF takes the LaTeX."""

    typesetter: ClassVar[Callable[[object, Form], str]]
    """Set by the package itself, which is above both the results and their typesetting."""

    def _repr_latex_(self) -> str:
        return Typeset.typesetter(self, "latex")

    def _repr_html_(self) -> str:
        return Typeset.typesetter(self, "html")
