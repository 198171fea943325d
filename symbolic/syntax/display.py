"""How results show themselves in Jupyter."""


class Typeset:
    """A result that has a passage of LaTeX. Notebooks show its HTML, and their export to PDF takes the LaTeX."""

    def _passage(self) -> str:
        raise NotImplementedError

    def _repr_latex_(self) -> str:
        return self._passage()

    def _repr_html_(self) -> str:
        from epiproof.symbolic.typesetting.html import to_html

        return to_html(self._passage())
