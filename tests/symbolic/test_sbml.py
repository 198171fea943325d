"""SBML files, written here feature by feature, against solutions and thresholds in closed form."""

import math
import tomllib
from fractions import Fraction
from pathlib import Path

import libsbml
import pytest

import epiproof as ep

SHARED = Path(__file__).parents[3] / "shared"
SIR = {"S -> I": "beta*S*I", "I -> R": "gamma*I"}
VALUES = {"beta": 0.005, "gamma": 0.25}


def sbml(reactions=SIR, species=None, parameters=VALUES, size=1, level=(3, 2), edit=None, **rules):
    """Rules go by the name of libSBML's method, as in RateRule={"x": "1"}."""
    document = libsbml.SBMLDocument(*level)
    model, math_of = document.createModel(), libsbml.parseL3Formula

    def made(kind, owner=model, **attributes):
        each = getattr(owner, f"create{kind}")()
        for key, value in attributes.items():
            getattr(each, f"set{key}")(value)
        return each

    made("Compartment", Id="c", Size=size, Constant="c" not in rules.get("RateRule", ()))
    flags = {"BoundaryCondition": False, "Constant": False, "HasOnlySubstanceUnits": False}
    for name, value in (species or {"S": 90, "I": 10, "R": 0}).items():
        made("Species", Id=name, Compartment="c", InitialConcentration=value, **flags)
    for name, value in parameters.items():
        made("Parameter", Id=name, Value=value, Constant=False)
    for number, (scheme, rate) in enumerate(reactions.items()):
        reaction = made("Reaction", Id=f"r{number}", Reversible=False, Fast=False)
        for kind, side in zip(("Reactant", "Product"), scheme.split("->"), strict=True):
            for *count, name in (term.split() for term in side.split("+") if term.strip()):
                made(kind, reaction, Species=name, Stoichiometry=float(*count or [1]), Constant=True)
        made("KineticLaw", reaction, Math=math_of(rate))
    for kind, table in rules.items():
        for name, formula in table.items():
            if kind == "Event":
                event = made(kind, UseValuesFromTriggerTime=True)
                made("Trigger", event, Math=math_of(name), InitialValue=True, Persistent=True)
                made("EventAssignment", event, Variable=formula[0], Math=math_of(formula[1]))
            else:
                key = {"FunctionDefinition": "Id", "InitialAssignment": "Symbol"}.get(kind, "Variable")
                made(kind, **{key: name, "Math": math_of(formula)})
    if edit:
        edit(model)
    return libsbml.writeSBMLToString(document)


@pytest.fixture
def load(tmp_path):
    def load_(text, infected=("I",)):
        (tmp_path / "m.xml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return ep.load_model(tmp_path / "m.xml", infected=infected)

    return load_


def r0(model):
    return Fraction(ep.evaluate(model).R0)


def final(model, name, until=2):
    return ep.simulate(model, until, points=2).values[name][-1]


def local_parameter(model):
    parameter = model.getReaction(1).getKineticLaw().createLocalParameter()
    parameter.setId("gamma"), parameter.setValue(0.125)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 2),
        ({"level": (2, 4)}, 2),
        ({"edit": local_parameter}, 4),
        (
            {
                "reactions": {"S -> I": "f(I, beta*S)", "I -> R": "gamma*I"},
                "FunctionDefinition": {"f": "lambda(S, I, S*I)"},
            },
            2,
        ),
        ({"AssignmentRule": {"beta": "3*gamma/(S + I + R)"}}, 3),
        ({"InitialAssignment": {"beta": "3*gamma/(S + I)"}}, 3),
        ({"InitialAssignment": {"S": "I/beta - I"}}, 40),
        ({"reactions": {}, "RateRule": {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"}}, 2),
        ({"edit": lambda model: model.getSpecies("S").setBoundaryCondition(True)}, Fraction(9, 5)),
        ({"size": 4, "reactions": {"S -> I": "c*beta*S*I", "I -> R": "gamma*I"}}, 8),
        ({"reactions": {"S + I -> 2 I": "beta*S*I", "I -> ": "gamma*I"}}, 2),
        (
            {
                "reactions": {"S -> I + C": "beta*S*I", "I -> R": "gamma*I"},
                "species": {"S": 90, "I": 10, "R": 0, "C": 7},
            },
            2,
        ),
        ({"reactions": SIR | {" -> I": "m"}, "parameters": VALUES | {"m": 0}}, 2),
        ({"reactions": SIR | {"S -> I": "piecewise(0, S + I + R == 0, S*I/(S + I + R))"}}, 4),
    ],
)
def test_r0(changes, expected, load):
    assert r0(load(sbml(**changes))) == expected


def test_the_initial_totals_are_used_and_said_to_be(load):
    model = load(sbml())
    assert "fully susceptible" in " ".join(ep.evaluate(model).notes)
    assert "initial total" in " ".join(ep.evaluate(model).notes)
    assert ep.evaluate(model, {"N": 50}).R0 == "1"
    assert ep.prove(model, "R0 == 2", use_values=True)[0].verdict is ep.Verdict.PROVED


def test_assumptions_follow_from_the_values(load):
    model = load(sbml(SIR | {"S -> I": "(1 - p)*beta*S*I*exp(q)"}, parameters=VALUES | {"p": 0, "q": -1}))
    assert sorted(map(str, model.assumptions)) == ["p <= 1", "p >= 0", "q < 0"]


def test_initial_values_follow_the_parameters_that_they_come_from(load):
    model = load(sbml(parameters=VALUES | {"size": 100}, InitialAssignment={"S": "size - I"}))
    assert ep.evaluate(model, {"size": 200}).R0 == "4"


def test_a_switch_is_fixed_once_and_cannot_be_set(load):
    text = sbml(parameters=VALUES | {"on": 1}, AssignmentRule={"beta": "piecewise(0.01, on == 1, 7)"})
    with pytest.warns(ep.ModelWarning, match="on = 1"):
        model = load(text)
    assert (r0(model), model.parameters) == (4, ("beta", "gamma"))


DECAY = {"reactions": {"I -> ": "c*gamma*I"}, "species": {"I": 1}}


@pytest.mark.parametrize(
    ("changes", "exponent"),
    [
        ({}, -0.5),
        ({"RateRule": {"c": "c/10"}}, -0.7),
        ({"AssignmentRule": {"gamma": "1 + cos(pi*time/4)"}}, -2 - 4 / math.pi),
        ({"AssignmentRule": {"gamma": "piecewise(1000, time >= 1 && time < 1.001, 0)"}}, -1),
        ({"AssignmentRule": {"gamma": "floor(time) + log10(100) + root(3, 8)"}}, -9),
        ({"Event": {"time > 1": ("gamma", "2*gamma")}}, -0.75),
        ({"Event": {"time == 1": ("I", "I/exp(1)")}}, -1.5),
        ({"Event": {"I < exp(-0.15)": ("I", "1")}}, -0.05),
    ],
)
def test_solutions(changes, exponent, load):
    assert math.log(final(load(sbml(**DECAY, **changes)), "I")) == pytest.approx(exponent, rel=1e-7)


@pytest.mark.parametrize(
    "changes", [{"Event": {"time > 1": ("beta", "0")}}, {"AssignmentRule": {"beta": "0.005*exp(-time)"}}]
)
def test_a_model_that_changes_in_time_is_evaluated_at_the_start_and_never_proved(changes, load):
    model = load(sbml(**changes))
    with pytest.warns(ep.ModelWarning, match="t = 0"):
        assert r0(model) == 2
    [finding] = ep.prove(model, "R0 > 0")
    assert (finding.verdict, "autonomous" in finding.explanation) == (ep.Verdict.UNDECIDED, True)


def test_an_event_that_cannot_be_followed_is_not_ignored(load):
    text = sbml(
        Event={"time > 1": ("beta", "0")},
        edit=lambda m: m.getEvent(0).createDelay().setMath(libsbml.parseL3Formula("1")),
    )
    with pytest.raises(ep.UnsupportedError, match="delay"):
        ep.simulate(load(text), 3)


def test_a_delay_is_a_delay(load):
    model = load(sbml(SIR | {"S -> I": "beta*S*delay(I, 2)"}))
    assert (model.has_delays, r0(model)) == (True, 2)


def test_names_that_mean_something_here_are_changed(load):
    model = load(sbml({"_S -> t": "exp*_S*t", "t -> ": "t"}, {"_S": 3, "t": 1}, {"exp": 2}), ["t_2"])
    assert (model.compartments, r0(model)) == (("x_S", "t_2"), 8)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_encodings(encoding, load):
    text = sbml(edit=lambda model: model.setName("Rubéole")).replace("UTF-8", encoding.removesuffix("-sig"))
    model = load(text.replace("\n", "\r\n").encode(encoding))
    assert (model.name, r0(model)) == ("Rubéole", 2)


LAUGHS = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12))
DOUBLING = {"f0": "lambda(x, x + x)"} | {f"f{k + 1}": f"lambda(x, f{k}(x) + f{k}(x))" for k in range(40)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f'<!DOCTYPE sbml [<!ENTITY e0 "ha">{LAUGHS}]><sbml>&e12;</sbml>', "limit of 0 entities"),
        ("<sbml>" + "<a>" * 50_000, "limit of 400"),
        (sbml({"S -> I": "f40(S)"}, FunctionDefinition=DOUBLING), "limit of 200000"),
        (sbml({"S -> I": "f(S)"}, FunctionDefinition={"f": "lambda(x, f(x))"}), "limit of 100"),
        (sbml({"S -> I": "9^(9^(9^9))"}), "limit of 1000"),
        (sbml(AssignmentRule={"beta": "gamma", "gamma": "beta"}), "cycle"),
        (sbml({"S -> I": "k*S"}), "reaction r0: 'k' is not defined"),
        (sbml({"S -> I": "arctan(S)"}), "arctan is not supported"),
        (sbml(edit=lambda model: model.createAlgebraicRule().setMath(libsbml.parseL3Formula("S"))), "algebraic"),
        (sbml()[:400], "not valid XML"),
        ("<html></html>", "not SBML"),
    ],
    ids=range(11),
)
def test_errors_name_the_cause(text, cause, load):
    with pytest.raises(ep.EpiproofError, match=cause):
        load(text)


def test_commands(cli, tmp_path):
    seir = {"S -> E": "beta*S*I", "E -> I": "E", "I -> R": "gamma*I"}
    events, species = {"time > 1": ("beta", "beta/2")}, {"S": 90, "E": 0, "I": 10, "R": 0}
    (tmp_path / "m.xml").write_text(sbml(seir, species, Event=events, edit=lambda m: m.setName('A "name"\n\\')))
    done = cli("eval", "m.xml")
    assert (done.returncode, "--infected E,I" in done.stderr) == (2, True)
    assert "guess" in cli("convert", "m.xml", "--out", "m.toml").stderr
    assert tomllib.loads((tmp_path / "m.toml").read_text())["values"] == {"beta": "0.005", "gamma": "0.25"}
    for command in (["eval", "--infected", "E,I"], ["simulate", "--until", 3]):
        assert (
            cli(command[0], "m.toml", *command[1:], "--json").json
            == cli(command[0], "m.xml", *command[1:], "--json").json
        )
    assert cli("convert", "m.xml", "--infected", "I", "--out", "m.toml").returncode == 2


def test_no_disease_free_state(load):
    with pytest.raises(ep.InputError, match="no disease-free state"):
        ep.evaluate(load(sbml(SIR | {" -> I": "1"})))


@pytest.mark.skipif(not (SHARED / "sbml").is_dir(), reason="the BioModels files are not here")
@pytest.mark.filterwarnings("ignore::epiproof.ModelWarning")
@pytest.mark.parametrize(
    ("number", "infected", "expected"),
    [
        (249, "I_1 I_2 I_1p I_2p", 17 * Fraction(365, 21) / (Fraction(365, 21) + Fraction(1, 50))),
        (874, "T_1 T_2 V", Fraction(3000, 2323)),
        (957, "Infected", Fraction("2.09e-7") * 5999815 / Fraction("1.009")),
        (1045, "Infected", Fraction("0.5") * (Fraction("0.999999999999998") + Fraction("1.27e-6")) / Fraction("0.33")),
    ],
)
def test_biomodels(number, infected, expected):
    model = ep.load_model(SHARED / "sbml" / f"BIOMD{number:010}.xml", infected=infected.split())
    assert abs(Fraction(ep.evaluate(model, digits=20, only=["R0"]).R0) / expected - 1) < 1e-18
