import copy
import json
import random
from pathlib import Path

import pytest
from flint import fmpq, fmpq_mpoly_ctx

import epiproof as ep
from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.rules import follow, impossible
from epiproof.proofs.checker.core.syntax import read_comparison

STORED = Path(__file__).with_name("format1.json")
"""Certificates as format 1 first wrote them. Never regenerate this file: it must open in every later release."""


def leaves(value, path=()):
    if isinstance(value, dict | list) and value:
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(each, (*path, key))
    else:
        yield path, value


def changed(value, path, new):
    value = copy.deepcopy(value)
    holder = value
    for key in path[:-1]:
        holder = holder[key]
    if new is ...:
        del holder[path[-1]]
    else:
        holder[path[-1]] = new
    return value


def is_accepted(certificate):
    try:
        return ep.verify(certificate).valid
    except ep.InputError:
        return False


@pytest.mark.parametrize(
    ("name", "claim"),
    [
        ("kuniya", "stable(endemic)"),
        ("kuniya", "exists(endemic) if R0 > 1"),
        ("kuniya", "unique(endemic)"),
        ("sirs_closed", "stable(endemic)"),
        ("kuniya", "a1*a2*a3 - a0*a3^2 - a1^3 > 0"),
    ],
)
def test_every_field_altered_is_rejected(name, claim):
    certificate = ep.certificate(ep.prove(ep.load_model(name), claim))
    assert is_accepted(certificate)
    for path, value in leaves(certificate):
        others = [..., None, 7, "junk"] + ([f"{value} + 1/10^40", f"-({value}) - 1"] if isinstance(value, str) else [])
        # Shifting the bound of a comparison can state another true theorem, which the same steps do prove.
        is_weaker = path[-1] == "claim" and claim[-1] in "01"
        for other in others[: 4 if is_weaker else None]:
            assert not is_accepted(changed(certificate, path, other)), (path, other)


def test_a_proof_does_not_carry_over_to_another_statement():
    certificate = ep.certificate(ep.prove(ep.load_model("kuniya"), "exists(endemic) if R0 > 1"))
    proof = certificate["proofs"][0]
    for change in (
        {"claim": "exists(endemic) if R0 >= 1"},
        {"claim": "exists(endemic) if R0 > 0"},
        {"claim": "not exists(endemic) if R0 > 1"},
        {"parameters": {**proof["parameters"], "gamma": "real"}},
        {"new_infections": {"i_0": "0", "Lambda": "0"}},
        {"note": "unchecked"},
        {"steps": []},
        {"example": None},
    ):
        assert not is_accepted({**certificate, "proofs": [proof | change]}), change
    assert not is_accepted({**certificate, "proofs": [], "counterexamples": [proof]})


def test_stored_certificates_still_open():
    verdicts = [each["verdict"] for each in ep.verify(STORED).statements]
    assert ep.verify(json.loads(json.dumps(json.loads(STORED.read_text()), sort_keys=True))).valid
    assert set(verdicts) == {"proved", "vacuous", "refuted"}
    rules = {value for path, value in leaves(json.loads(STORED.read_text())) if path[-1] == "rule"}
    assert rules == {"solve", "define", "root", "choose", "sum", "lemma", "split"}


def region_with(*conditions):
    start = Region(fmpq_mpoly_ctx.get(("x", "y", "_1"), "lex"))
    return start.assuming(
        [each for text in conditions for each in start.reader("x", "y").conditions(read_comparison(text))], "xy"
    )


@pytest.mark.parametrize(
    ("facts", "step", "complaint"),
    [
        (["(y - 1)*x == y - 1"], {"rule": "solve", "name": "x", "value": "1"}, "does not follow"),
        (
            ["x*y == x + y - 2*y^2 + y"],
            {"rule": "solve", "name": "x", "value": "(2*y - 2*y^2)/(y - 1)"},
            "does not follow",
        ),
        (
            ["x*y == x + 2*y - y^2 - 1 + y^3"],
            {"rule": "solve", "name": "x", "value": "(2*y - y^2 - 1 + y^3)/(y - 1)"},
            "pivot",
        ),
        (["x == x^2"], {"rule": "solve", "name": "x", "value": "x^2"}, "cannot solve"),
        (["x >= 0"], {"rule": "define", "name": "_1", "value": "1/x"}, "may vanish"),
        (["x >= 0"], {"rule": "define", "name": "y", "value": "x"}, "not a new variable"),
        (["x >= 0"], {"rule": "root", "name": "_1", "value": "_1 - x"}, "change sign"),
        (["x > 0"], {"rule": "choose", "name": "x", "value": "-1"}, "cannot choose"),
        (["x > 0"], {"rule": "split", "value": "x - 1", "cases": {">": [], "<": []}}, "case is missing"),
        (["x > 0"], {"rule": "lemma", "value": "x - 1", "relation": ">", "steps": []}, "not shown"),
        (["x > 0"], {"rule": "sum", "value": "x - 1", "terms": ["-1"]}, "may be negative"),
        (["x > 0"], {"rule": "sum", "value": "x^2 - 2*x + 1 - 1e-40", "terms": ["(x - 1)^2"]}, "may be negative"),
        (
            ["x > 0"],
            {"rule": "sum", "value": "x", "terms": [{"parts": ["x^2", "1"], "weights": [1, 1], "mean": "2.001*x"}]},
            "AM-GM",
        ),
        (
            [],
            {"rule": "sum", "value": "x", "terms": [{"parts": ["x", "x"], "weights": [1, 1], "mean": "2*x"}]},
            "AM-GM",
        ),
        (["x > 0"], {"rule": "sum", "value": "9^9^9^9", "terms": []}, "limit"),
    ],
)
def test_an_unsound_step_is_rejected(facts, step, complaint):
    with pytest.raises(Rejected, match=complaint):
        follow(region_with(*facts), [step], lambda _: None)


def test_a_square_is_not_strictly_positive():
    step = {"rule": "sum", "value": "(x - 1)^2", "terms": ["(x - 1)^2"]}
    with pytest.raises(Rejected):
        follow(region_with("x > 0", "(x - 1)^2 <= 0"), [step], impossible)


def test_a_region_never_loses_a_point():
    """State random true facts about a point, and substitute: every sign that the region derives must be its own."""
    chance, informative = random.Random(8), 0
    for _ in range(400):
        x, y = (fmpq(chance.choice([-2, -1, 0, 0, 1, 1, 2, 3])) for _ in "xy")
        reader = region_with().reader()
        pool = ["x", "y", "x - 1", "x + y", "x*y - 1", "y - x", "x^2 + y", "y + 2", "-3"]
        fractions = [reader.expression("*".join(f"({each})" for each in chance.choices(pool, k=2))) for _ in range(10)]
        signs = [(value > 0) - (value < 0) for value in (each.numerator(x, y, 0) for each in fractions)]
        facts = [
            (each, frozenset({sign, chance.choice([sign, sign, 0, 1])}))
            for each, sign in zip(fractions, signs, strict=True)
        ]
        region = region_with().assuming(facts[:5])
        for place in (region, region.substituting("x", reader.expression(f"y + {x - y}"))):
            assert not place.is_empty
            for each, sign in zip(fractions, signs, strict=True):
                assert sign in place.signs(place.now(each))
                informative += len(place.signs(place.now(each))) == 1
    assert informative > 1000


@pytest.mark.parametrize(
    "text",
    ["", "[]", "{", '{"format": 3, "proofs": []}', '{"format": 1, "format": 1, "proofs": []}', "[" * 100_000],
    ids=lambda text: text[:20],
)
def test_what_is_no_certificate_is_unreadable(tmp_path, text):
    (tmp_path / "c.json").write_text(text)
    with pytest.raises(ep.InputError, match=r"c\.json"):
        ep.verify(tmp_path / "c.json")
