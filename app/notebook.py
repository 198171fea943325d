"""Models, derivations and findings as a notebook shows them."""

from epiproof.parts import summary
from epiproof.proofs.findings.finding import Finding
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.display import Form
from epiproof.symbolic.typesetting.html import to_html
from epiproof.symbolic.typesetting.latex import escape
from epiproof.symbolic.typesetting.passages import assumptions, equations


def typeset(result: object, form: Form) -> str:
    if isinstance(result, Model):
        passage = "\n".join([f"{escape(result.name)}:", equations(result), *assumptions(result)])
    elif isinstance(result, Derivation):
        passage = summary(result)
    elif isinstance(result, Finding):
        passage = f"{result.verdict.value.capitalize()}: " + "\n".join(result.passages())
    else:
        raise TypeError(f"cannot typeset a {type(result).__name__}")
    return passage if form == "latex" else to_html(passage)
