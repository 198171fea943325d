import pytest
import sympy as sp

import epiproof as ep

SIR = """name = "SIR"
infected = ["I"]

[equations]
S = "Lambda - force*S - mu*S"
I = "force*S - (gamma + mu)*I"

[let]
force = "contact*I"
contact = "β"

[values]
mu = 0.012500000000000000000001
gamma = "365/1066"
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    return ep.load_model(tmp_path / "m.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding, newline):
    model = load(tmp_path, SIR.replace("\n", newline), encoding)
    assert model.parameters == ("Lambda", "beta", "gamma", "mu")
    assert model.equations["I"] == ep.parse("beta*I*S - (gamma + mu)*I")
    assert model.values == {"mu": sp.Rational("0.012500000000000000000001"), "gamma": sp.Rational(365, 1066)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[let]", "[lett]", "unknown section 'lett'; did you mean 'let'"),
        ('["I"]', '["i"]', "unknown compartment 'i'; did you mean 'I'"),
        ('["I"]', '"I"', "expected a list"),
        ("gamma = ", "gama = ", r"\[values\]: unknown parameter 'gama'; did you mean 'gamma'"),
        ("force*S - mu*S", "force S", r"\[equations\] S, column 16: add '\*'"),
        ('"β"', '"force"', "cycle: force -> contact -> force"),
        ('"β"', '"1/(force2 - force2)"', "division by zero"),
        ('infected = ["I"]', "", "infected = .* is missing"),
        ('name = "SIR"', "format = 2", "format 2"),
        ('name = "SIR"', 'assume = ["mus < 1"]', "did you mean 'mu'"),
        ("mu = 0.0", 'claims = ["stable(endemic)"]\nmu = 0.0', "move this line above"),
        ('contact = "β"', 'contact = "β"\nS = "1"', "both a compartment and a .let. name"),
        ('"365/1066"', "365/1066", "not valid TOML"),
        ('"365/1066"', "true", "expected an expression or a number"),
        ('"365/1066"', "inf", "finite"),
        ("contact*I", "contact*I(1 + mu)", r"write I\*"),
        (SIR, "", "empty"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, old, new, message):
    assert old in SIR
    with pytest.raises(ep.InputError, match=rf"m\.toml: .*{message}"):
        load(tmp_path, SIR.replace(old, new))


def test_a_legacy_code_page_is_refused_not_guessed(tmp_path):
    with pytest.raises(ep.InputError, match=r"line 10 .* save the file as UTF-8"):
        load(tmp_path, SIR, "cp1253")


@pytest.mark.parametrize(("slip", "near"), [("gama*I", "gamma"), ("beta*SI", r"S\*I")])
def test_a_likely_slip_is_warned_of(tmp_path, slip, near):
    with pytest.warns(ep.ModelWarning, match=f"did you mean '{near}'"):
        load(tmp_path, SIR.replace("[let]", f'R = "{slip} - mu*R"\n[let]'))


def test_a_near_example_name_is_suggested():
    with pytest.raises(ep.InputError, match="did you mean 'kuniya'"):
        ep.load_model("kunya")


def test_a_model_from_sympy_equals_one_from_strings():
    beta, gamma, infected = sp.symbols("β gamma I", positive=True)
    model = ep.Model({infected: beta * infected * (1 - infected) - 0.4 * gamma * infected}, infected=[infected])
    assert model.equations == {"I": ep.parse("beta*I*(1 - I) - 2*gamma*I/5")}


@pytest.mark.parametrize(
    ("assumption", "is_signed"), [("p >= 0", True), ("0 <= p <= 1", True), ("p > -1", True), ("p < 1", False)]
)
def test_assume_changes_or_narrows_positivity(assumption, is_signed):
    model = ep.Model({"x": "p - x"}, infected=[], assume=[assumption])
    assert ("p > 0" not in map(str, model.region)) == is_signed
