"""What a report says."""

import json
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from epiproof.numeric.equilibria.parameters import Values
from epiproof.numeric.runtime.files import write_text
from epiproof.numeric.runtime.workers import DEFAULT_MEMORY_MB, Exceeded, limited_map
from epiproof.parts import derive_parts
from epiproof.proofs.findings.finding import Finding, Findings, certificate
from epiproof.proofs.prove import prove
from epiproof.reports import illustrations
from epiproof.reports.documents import Document, Html, Latex
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.errors import EpiproofError, InputError, ModelWarning
from epiproof.symbolic.typesetting import passages
from epiproof.symbolic.typesetting.latex import MOST_TERMS, SUMMARY, escape, number_in_latex

Result = TypeVar("Result")
_DOCUMENTS: dict[str, Callable[[], Document]] = {".tex": Latex, ".html": Html, ".htm": Html}


class Reported(Findings):
    """The findings for the claims. `theorems` has these, and all others in the report."""

    theorems: list[Finding]


def report(
    model: Model,
    out: str | PathLike[str],
    *claims: str,
    values: Values | None = None,
    timeout: float | None = 20,
    memory_mb: int = DEFAULT_MEMORY_MB,
) -> Reported:
    """Write the equations, assumptions, derivation, verdicts and figures to one .tex or .html file.

    The claims are decided for all parameter values, and their proofs go to NAME.certificate.json beside it. Without
    `claims`, so are the rest of a paper's usual theorems. `values` sets the point that is illustrated. Each part, claim
    and figure has `timeout` seconds.
    """
    path = Path(out)
    if path.suffix.lower() not in _DOCUMENTS:
        raise InputError(f"{path}: a report must end in .tex or .html")
    findings = prove(model, *claims, timeout=timeout, memory_mb=memory_mb, full=not claims)
    asked = Reported(findings[: findings.asked])
    asked.theorems = list(findings)
    proofs = path.with_suffix(".certificate.json") if any(each.proof for each in findings) else None
    writer = _Writer(model, _DOCUMENTS[path.suffix.lower()](), proofs, timeout, memory_mb)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        sections = writer.model(), writer.derivation(), writer.verdicts(findings)
        blocks = [block for each in (*sections, writer.example(dict(values or {}), asked)) for block in each]
    if proofs is not None:
        write_text(proofs, json.dumps(certificate(findings), indent=1) + "\n")
    write_text(path, writer.document.whole(model.name, blocks))
    return asked


def _attempt(work: Callable[[], Result]) -> Result | Exceeded:
    try:
        return work()
    except EpiproofError as error:
        return Exceeded(str(error))


class _Writer:
    def __init__(
        self, model: Model, document: Document, proofs: Path | None, timeout: float | None, memory_mb: int
    ) -> None:
        self._model, self.document, self._proofs, self._limits = model, document, proofs, (timeout, memory_mb)

    def _limited(self, work: Callable[[], Result]) -> Result | Exceeded:
        (outcome,) = limited_map(_attempt, [work], *self._limits)
        return outcome

    def model(self) -> Iterator[str]:
        yield self.document.heading("Model")
        yield self.document.text(passages.equations(self._model))
        yield self.document.heading("Assumptions")
        yield self.document.items(passages.assumptions(self._model))

    def derivation(self) -> Iterator[str]:
        yield self.document.heading("Derivation")
        timeout, memory_mb = self._limits
        try:
            derived = derive_parts(self._model, (), form="latex", timeout=timeout, memory_mb=memory_mb)
        except EpiproofError as error:
            yield self.document.text(f"Nothing is derived: {escape(str(error))}.")
            return
        is_rewritten = self._model.age is not None or self._model.analysed.equations != self._model.equations
        for name, passage in derived.latex.items():
            if passage and (name != "ode" or is_rewritten):
                yield self.document.text(passage)
            if SUMMARY in passage:
                text = f"A sum of more than {MOST_TERMS} terms is summarised; epiproof derive MODEL prints it. "
                if self._proofs:
                    text += f"The proofs that use it are in {self._proofs.name}, from which epiproof verify derives it."
                yield self.document.text(escape(text))
        reasons: dict[str, list[str]] = {}
        for name, reason in (derived.unavailable | derived.unfinished).items():
            reasons.setdefault(reason, []).append(name.replace("_", " "))
        if reasons:
            yield self.document.text("These parts are not derived:")
            yield self.document.items([escape(f"{', '.join(names)}: {reason}.") for reason, names in reasons.items()])

    def verdicts(self, findings: list[Finding]) -> Iterator[str]:
        yield self.document.heading("Verdicts")
        text = "Each claim is about all parameter values that the assumptions allow. "
        text += "Stability is local, unless it is called global."
        if self._proofs:
            text += f" The command epiproof verify {self._proofs.name} rechecks each certificate in exact arithmetic."
        yield self.document.text(escape(text))
        for each in findings:
            yield self.document.entry(each.verdict.value.capitalize(), each.passages())

    def example(self, values: dict[str, Any], findings: list[Finding]) -> Iterator[str]:
        yield self.document.heading("At one point")
        example = self._limited(partial(illustrations.find_example, self._model, values, findings))
        if isinstance(example, Exceeded):
            yield self.document.text(f"No point is shown: {escape(example.reason)}.")
            return
        check = example.check
        yield self.document.text(f"At {example.origin}, {passages.assigned(check.parameters)}.")
        numbers = {r"$\mathcal{R}_0$": check.R0, "The growth rate": check.growth_rate}
        items = [f"{label} is ${number_in_latex(text)}$." for label, text in numbers.items() if text]
        for each in check.endemic:
            verdict = "unstable" if each.unstable_roots else "stable" if each.stable else "not shown to be stable"
            items.append(f"There is an endemic state with {passages.assigned(each.state)}. It is {verdict}.")
        items += ["There is no endemic state."] * (check.complete and not check.endemic)
        yield self.document.items(
            [*items, *(escape(f"Note: {note}.") for note in check.notes)] or ["Nothing is known."]
        )
        for draw in (illustrations.trajectory, illustrations.equilibria):
            figure = self._limited(partial(_drawn, self.document, draw, example))
            yield (
                self.document.text(escape(f"A figure is left out: {figure.reason}."))
                if isinstance(figure, Exceeded)
                else figure
            )


def _drawn(document: Document, draw: Callable[..., Any], example: illustrations.Example) -> str:
    return document.figure(*draw(example))
