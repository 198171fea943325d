"""Each hypothesis of each theorem about solutions, with a model that breaks only that one, and a false conclusion."""

import re
import sys

import pytest

import epiproof as ep
from epiproof.proofs.checker import Rejected, check_proof
from epiproof.proofs.checker.core.algebra import require
from epiproof.proofs.checker.solutions import limits

from .broken import CASES
from .falsehood import is_false


@pytest.mark.parametrize(("complaint", "proof", "seen_from"), CASES.values(), ids=CASES)
def test_only_this_check_stands_between_the_proof_and_a_false_claim(complaint, proof, seen_from, monkeypatch):
    assert is_false(proof, seen_from)
    with pytest.raises(Rejected, match=complaint):
        check_proof(proof)

    def lenient(condition, words):
        require(condition or re.search(complaint, words), words)

    for name, module in list(sys.modules.items()):
        if name.startswith("epiproof.proofs.checker") and hasattr(module, "require"):
            monkeypatch.setattr(module, "require", lenient)
    monkeypatch.setattr(limits, "impossible", lambda _: lenient(False, "a case should be empty"))
    assert check_proof(proof) == "proved"


def is_a_models_claim(proof):
    """A model has its own conserved totals, and a linear domain, which does not narrow exists(endemic)."""
    has_total = "0" in proof["equations"].values()
    return not has_total and proof["claim"] != "exists(endemic)" and "^" not in "".join(proof.get("domain", []))


@pytest.mark.parametrize("name", [name for name, (_, proof, _) in CASES.items() if is_a_models_claim(proof)])
def test_the_search_does_not_prove_it_either(name):
    _, proof, _ = CASES[name]
    model = ep.Model(proof["equations"], infected=proof.get("infected", []), domain=proof.get("domain", []))
    [finding] = ep.prove(model, proof["claim"], timeout=None)
    assert finding.verdict is not ep.Verdict.PROVED
