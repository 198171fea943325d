"""A paper's results, regenerated: each finding beside the verdict that it should have, and a LaTeX appendix."""

import argparse
import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sympy as sp

from epiproof import terminal
from epiproof.numeric.runtime.files import write_text
from epiproof.parts import parts_of
from epiproof.proofs.findings.finding import Finding, Verdict, certificate
from epiproof.symbolic.derive import derive
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.errors import InputError, unknown_name
from epiproof.symbolic.typesetting import passages
from epiproof.symbolic.typesetting.latex import PREAMBLE, escape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
_BASES = {
    "certificate": "in certificate.json, which epiproof verify rechecks in exact arithmetic. The derivations that "
    "lead to its statements are not rechecked.",
    "enclosure": "proved here by ball arithmetic, with no certificate.",
    "theorem": "a cited theorem, whose hypotheses are proved here.",
    "computed": "seen at finitely many points, or to an estimated error.",
    "cited": "taken from the literature, and not checked here.",
}


@dataclass(frozen=True)
class Result:
    label: str
    summary: str
    findings: tuple[Finding, ...]
    expected: Verdict

    @property
    def verdict(self) -> Verdict:
        """The verdict that all findings share; else a refutation if there is one, else undecided."""
        verdicts = {each.verdict for each in self.findings}
        if len(verdicts) == 1:
            return verdicts.pop()
        return Verdict.REFUTED if Verdict.REFUTED in verdicts else Verdict.UNDECIDED

    @property
    def row(self) -> terminal.ResultRow:
        if not self.findings:
            return terminal.ResultRow(self.label, self.summary, "", "", "cited")
        weakest = max(map(_basis, self.findings), key=list(_BASES).index)
        return terminal.ResultRow(self.label, self.summary, self.verdict.value, self.expected.value, weakest)


def _basis(finding: Finding) -> str:
    if finding.evidence in ("theorem", "enclosure"):
        return finding.evidence
    return "certificate" if finding.proof else "enclosure" if finding.evidence == "witness" else "computed"


class Paper:
    """Collects prose, formulas, figures and results in reading order. `name` is its folder's; `title` is LaTeX."""

    def __init__(self, name: str, title: str) -> None:
        self.name, self.title = name, title
        self.results: list[Result] = []
        self._body: list[str] = []
        self._snippets: dict[str, str] = {}
        self._figures: dict[str, Figure] = {}

    def section(self, title: str) -> None:
        self._body.append(f"\\section{{{title}}}")

    def text(self, latex: str) -> None:
        self._body.append(latex)

    def equations(self, values: Mapping[str, sp.Expr], *, snippet: str | None = None) -> None:
        """Display `name = value` rows. With `snippet`, they go to a file of that name, for other documents to input."""
        display = passages.named(values)
        if snippet is not None:
            self._snippets[f"{snippet}.tex"], display = display + "\n", f"\\input{{{snippet}}}"
        self._body[-1:] = ["\n".join([*self._body[-1:], display])]

    def show(self, model: Model, *parts: str) -> None:
        """Typeset "equations", or parts of the derivation by the names that `epiproof derive --only` takes."""
        for part in parts:
            if part not in (known := [*parts_of(model), "equations"]):
                raise InputError(unknown_name("part", part, known))
            if part == "equations":
                self._body[-1:] = ["\n".join([*self._body[-1:], passages.equations(model)])]
            else:
                self._body.append(parts_of(model)[part].latex(derive(model)))

    def figure(self, figure: "Figure", name: str, caption: str, *, width: float = 1.0) -> None:
        """Include a Matplotlib figure at that share of the text's width."""
        self._figures[name] = figure
        graphic = f"\\includegraphics[width={width}\\textwidth]{{{name}}}"
        self._body.append(f"\\begin{{figure}}[!htb]\n\\centering\n{graphic}\n\\caption{{{caption}}}\n\\end{{figure}}")

    def record(self, label: str, summary: str, *findings: Finding, expect: Verdict = Verdict.PROVED) -> None:
        """Enter one result in the table: its place in the paper, what it says in plain text, and its findings."""
        if not findings:
            raise InputError(f"{label}: a result needs at least one finding")
        self.results.append(Result(label, summary, findings, expect))

    def observe(self, label: str, summary: str, is_seen: bool, method: str) -> None:
        """Enter a result that rests on computation at some points: supported if it is seen, else undecided."""
        verdict, evidence = (Verdict.SUPPORTED, "samples") if is_seen else (Verdict.UNDECIDED, None)
        self.record(label, summary, Finding(summary, verdict, evidence, method), expect=Verdict.SUPPORTED)

    def cite(self, label: str, summary: str) -> None:
        """Enter a result that is taken from the literature. It gets no verdict."""
        self.results.append(Result(label, summary, (), Verdict.UNDECIDED))

    @property
    def is_as_expected(self) -> bool:
        return all(result.verdict is result.expected for result in self.results)

    def as_json(self) -> dict[str, Any]:
        claims = [
            {"label": result.label, "expected": result.expected.value, **terminal.finding_as_json(finding)}
            for result in self.results
            for finding in result.findings
        ]
        cited = [{"label": each.label, "summary": each.summary} for each in self.results if not each.findings]
        return {"name": self.name, "as_expected": self.is_as_expected, "claims": claims, "cited": cited}

    def write(self, out: str | PathLike[str]) -> Path:
        """Write the document, its snippets and figures, a certificate and the findings to out/NAME."""
        from epiproof.plots import save

        folder = Path(out, self.name)
        proofs = certificate(finding for result in self.results for finding in result.findings)
        files = {f"{self.name}.tex": self._document(), **self._snippets}
        files["findings.json"] = json.dumps({"format": FORMAT, **self.as_json()}, indent=1) + "\n"
        files["certificate.json"] = json.dumps(proofs, indent=1) + "\n"
        for name, text in files.items():
            write_text(folder / name, text)
        for name, figure in self._figures.items():
            for suffix in ("pdf", "png"):
                save(figure, folder / f"{name}.{suffix}")
        return folder

    def print_table(self, folder: Path) -> None:
        terminal.print_results(self.name, [each.row for each in self.results], folder)

    def main(self) -> None:
        """Write the folder under --out, print the table, and exit with 0 if every verdict is the expected one."""
        parser = argparse.ArgumentParser()
        parser.add_argument("--out", default="out")
        self.print_table(self.write(parser.parse_args().out))
        sys.exit(0 if self.is_as_expected else 1)

    def _document(self) -> str:
        rows = [each.row for each in self.results]
        used = [basis for basis in _BASES if any(row.basis == basis for row in rows)]
        table = [
            r"\section*{Results}",
            *(rf"\emph{{{basis.capitalize()}}}: {_BASES[basis]}" for basis in used),
            r"\par\small\begin{longtable}{@{}p{0.16\textwidth}p{0.55\textwidth}p{0.1\textwidth}p{0.1\textwidth}@{}}",
            r"\toprule Item & Statement & Verdict & Basis \\ \midrule \endhead",
            *(f"{escape(row.label)} & {escape(row.summary)} & {row.verdict} & {row.basis} \\\\" for row in rows),
            r"\bottomrule",
            r"\end{longtable}",
        ]
        opening = f"{PREAMBLE}\\title{{{self.title}}}\n\\begin{{document}}\n\\maketitle\n\\vspace{{-4em}}"
        return "\n\n".join([opening, *self._body, r"\clearpage", "\n".join(table), "\\end{document}\n"])
