"""Hostile and mistaken input is refused at once, by the command line, with its cause."""

import json
import re

import pytest

import epiproof as ep

SIS = 'infected = ["I"]\n[equations]\nS = "{}"\nI = "beta*S*I - gamma*I"\n'
DOUBLING = "\n".join(f'x{k} = "S*x{k + 1} + exp(x{k + 1})"' for k in range(60))
CHAIN = "\n".join(f'x{k} = "x{k + 1} + 1"' for k in range(3000))


def error_of(text, tmp_path):
    (tmp_path / "m.toml").write_bytes(text.encode())
    with pytest.raises(ep.InputError) as caught:
        ep.evaluate(ep.load_model(tmp_path / "m.toml"), {"beta": 1, "gamma": 1})
    return str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        SIS.format("9^9^9^9"),
        SIS.format("1e999999999"),
        SIS.format("(S + I)^100000"),
        SIS.format("(S + I + a + b + c + d)^1000"),
        SIS.format("(" * 50_000 + "S" + ")" * 50_000),
        SIS.format("-" * 300_000 + "S"),
        SIS.format("*".join(["1e3999"] * 20_000)),
        SIS.format("+".join(f"1/(1e3999 + {k})" for k in range(5000))),
        SIS.format("*".join(f"(a{k} + b{k})" for k in range(40))),
        SIS.format("exp(1e9*log(2))"),
        SIS.format("max(exp(exp(exp(100))), 1)"),
        SIS.format("2^(S + 1e9)"),
        SIS.format("sqrt(1e3999 + 1)"),
        SIS.format("step(S^999)"),
        SIS.format("12^0.123456789"),
        SIS.format("z") + '[let]\nx = "9^999"\ny = "x^999"\nz = "y^999"',
        SIS.format("x0") + f"[let]\n{DOUBLING}",
        SIS.format("x0") + f"[let]\n{CHAIN}",
        SIS.format("2^n - S") + "[values]\nn = 1e12",
        SIS.format("n") + "[values]\nn = 1e999999999",
        SIS.format("n") + "[values]\nn = 1e99999999999999999999",
        SIS.format("n") + "[values]\nn = " + "9" * 100_000,
        SIS.format("1") + "x = " + "[" * 50_000,
        SIS.format("1") + "a." * 100_000 + "a = 1",
        SIS.format("1") + "\n".join(f'x{k} = "1"' for k in range(600)),
        SIS.format("1") + "#" * 6_000_000,
    ],
    ids=lambda text: text[33:60],
)
def test_a_model_past_a_limit_is_told_the_limit(text, tmp_path):
    assert re.search(r"limit of \d+", error_of(text, tmp_path))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SIS.format("x") + '[let]\nx = "y"\ny = "x + 1"', "cycle: x -> y -> x"),
        (SIS.format("S/(1 - 1)"), "division by zero"),
        (SIS.format("S/x") + '[let]\nx = "S - S"', "division by zero"),
        (SIS.format("1/(beta - gamma) - S"), "zero"),
        (SIS.format("1") + "[value]\nbeta = 1", "unknown section 'value'; did you mean 'values'"),
        (SIS.format("1").replace('["I"]', '["J"]'), "unknown compartment 'J'"),
        (SIS.format("1 - beta*S*I").replace('infected = ["I"]', ""), 'perhaps infected = ["I"]'),
        (SIS.format("beta S I"), "add '*' before 'S'"),
        (SIS.format("1") + "[[events]]\nwhen = 4", "an event needs when"),
        (SIS.format("1") + "[events]\nwhen = 4", "its own [[events]] line"),
        ('counters = ["S"]\n' + SIS.format("1"), "the other equations need it"),
        ("", "empty"),
        ("PK\3\4", "archive"),
    ],
)
def test_a_mistake_is_named(text, cause, tmp_path):
    assert cause in error_of(text, tmp_path)


def test_a_long_exponent_of_a_parameter_is_no_trouble():
    model = ep.Model({"x": "b^n - x"}, infected=[], values={"b": 12, "n": "0.123456789"})
    assert ep.evaluate(model, digits=12).endemic[0].state["x"] == f"{12**0.123456789:.12g}"


@pytest.fixture(scope="module")
def proof():
    return ep.certificate(ep.prove(ep.load_model("sir"), "stable(endemic)"))["proofs"][0]


def with_rate(proof, rate):
    return json.dumps({"format": 1, "proofs": [proof | {"equations": proof["equations"] | {"S": rate}}]})


@pytest.mark.parametrize(
    "rate",
    [
        "9^9^9^9",
        "1e999999999",
        "9" * 500_000,
        "(S + I)^100000",
        "(S + I + R + beta + gamma + mu)^1000",
        "(S + I + R)^100*(beta + gamma + mu)^100*(S + I + mu)^100",
        "(" * 50_000 + "S" + ")" * 50_000,
        "-" * 50_000 + "S",
    ],
    ids=lambda rate: rate[:20],
)
def test_a_hostile_certificate_is_told_the_limit(rate, proof, tmp_path):
    (tmp_path / "c.json").write_text(with_rate(proof, rate))
    with pytest.raises(ep.InputError, match=r"limit of \d+"):
        ep.verify(tmp_path / "c.json")


@pytest.mark.parametrize("text", ["[" * 100_000, '{"format": ' + "9" * 100_000 + "}"], ids=["nested", "long"])
def test_hostile_json_exits_with_2(text, cli, tmp_path):
    (tmp_path / "c.json").write_text(text)
    done = cli("verify", "c.json")
    assert (done.returncode, "limit of" in done.stderr) == (2, True)


def test_a_certificate_that_is_only_slow_meets_the_time_limit(cli, tmp_path):
    names = [f"x{k}" for k in range(40)]
    equations = {name: f"1 - {name}*({' + '.join(names)})" for name in names}
    entry = {"claim": "stable(endemic)", "equations": equations, "parameters": {}, "steps": [], "example": []}
    (tmp_path / "c.json").write_text(json.dumps({"format": 1, "proofs": [entry]}))
    done = cli("verify", "c.json", "--timeout", 1)
    assert (done.returncode, "time limit of 1 s" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    "arguments",
    [
        ["grid", "sir", "--vary", "beta=1:2:1e13"],
        ["eval", "kuniya", "--digits", "99999999"],
        ["prove", "sir", "9^9^9^9 > 0"],
        ["eval", "sir", "--set", "beta=1e999999999"],
    ],
)
def test_options_have_limits_too(arguments, cli):
    done = cli(*arguments)
    assert (done.returncode, "limit of" in done.stderr) == (2, True)


def test_a_sine_of_a_compartment_is_left_to_simulate():
    with pytest.raises(ep.UnsupportedError, match="sine or cosine of S, so only simulate applies"):
        ep.evaluate(ep.Model({"S": "sin(S)", "I": "S*I - I"}, infected=["I"]))
