import epiproof as ep
from epiproof.proofs.papers import yoshida_hara2005 as script


def test_the_paper_is_regenerated(tmp_path, pdflatex):
    paper = script.build()
    assert paper.is_as_expected
    assert [each.summary for each in paper.results if each.verdict is ep.Verdict.REFUTED] == list(script.PRINTED_RANGES)
    folder = paper.write(tmp_path)
    assert ep.verify(folder / "certificate.json").valid
    assert "0.2933231055052907791187" in (folder / "yoshida_hara2005.tex").read_text()
    pdflatex(folder / "yoshida_hara2005.tex")


def test_a_planted_wrong_formula_is_refuted(monkeypatch):
    monkeypatch.setattr(script, "PRINTED_CHARACTERISTIC", script.PRINTED_CHARACTERISTIC.replace("*q*w", "*w"))
    paper = ep.Paper("planted", "Planted")
    script.endemic(paper, script.general_model())
    assert [each.label for each in paper.results if each.verdict is ep.Verdict.REFUTED] == ["(4.1)"]
