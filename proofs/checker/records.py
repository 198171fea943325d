"""A certificate's JSON as typed records. What fits no record is refused."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from .algebra import Rejected, limit, require
from .syntax import RELATIONS, Claim, Comparison, Formula, Signs, read_claim, read_comparison, read_formula

MAX_EQUATIONS = 500
STEP_LISTS = ("steps", "example", "threshold")
_Kind = TypeVar("_Kind")
_KINDS = {str: "text", int: "a whole number", list: "a list", dict: "an object"}


@dataclass(frozen=True)
class Statement:
    """All that a verdict depends on. A section that may be present only where it is needed is None where absent."""

    claim: Claim
    equations: Mapping[str, Formula]
    is_positive: Mapping[str, bool]
    """By parameter. One that is not positive is any real number."""
    assume: tuple[Comparison, ...]
    let: Mapping[str, Formula]
    conserved: Mapping[str, Formula]
    infected: tuple[str, ...] | None
    disease_free: Mapping[str, Formula] | None
    new_infections: Mapping[str, Formula] | None


@dataclass(frozen=True)
class _Naming:
    name: str
    value: str


class Solve(_Naming):
    pass


class Define(_Naming):
    pass


class Root(_Naming):
    pass


class Choose(_Naming):
    pass


@dataclass(frozen=True)
class Mean:
    parts: tuple[str, ...]
    weights: tuple[int, ...]
    mean: str


@dataclass(frozen=True)
class Sum:
    value: str
    terms: tuple[str | Mean, ...]


@dataclass(frozen=True)
class Lemma:
    value: str
    signs: Signs
    steps: "Steps"


@dataclass(frozen=True)
class Split:
    value: str
    cases: tuple[tuple[Signs, "Steps"], ...]


AnyStep = Solve | Define | Root | Choose | Sum | Lemma | Split
Steps = tuple[AnyStep, ...]


@dataclass(frozen=True)
class Entry:
    """A statement with its lists of steps. A list is None where it is absent, and `example` also where it is null."""

    statement: Statement
    steps: Steps | None
    example: Steps | None
    threshold: Steps | None

    @property
    def new_names(self) -> list[str]:
        """The variables that the steps introduce."""
        return sorted(set(_new_names((*(self.steps or ()), *(self.example or ()), *(self.threshold or ())))))


def read_entry(value: object) -> Entry:
    fields = _table(value, "an entry")
    require("example" in fields, "an entry lacks example")
    statement = read_statement({key: each for key, each in fields.items() if key not in STEP_LISTS})
    steps, threshold = (read_steps(fields[key], key) if key in fields else None for key in ("steps", "threshold"))
    example = None if fields["example"] is None else read_steps(fields["example"], "example")
    return Entry(statement, steps, example, threshold)


def read_statement(value: object) -> Statement:
    optional = ("assume", "let", "conserved", "infected", "disease_free", "new_infections")
    fields = _fields(value, "an entry", ("claim", "equations", "parameters"), optional)
    equations, let, conserved = (_formulas(fields.get(key, {}), key) for key in ("equations", "let", "conserved"))
    limit(len(equations), MAX_EQUATIONS, "the number of equations")
    ranges = {_name(name): kind for name, kind in _table(fields["parameters"], "parameters").items()}
    for name, kind in ranges.items():
        require(_typed(kind, str, f"the range of {name}") in ("positive", "real"), f"{name} must be positive or real")
    for name in (equations.keys() & ranges.keys()) | (let.keys() & {*equations, *ranges}):
        raise Rejected(f"{name} is more than one of a compartment, a parameter and a let name")
    require(conserved.keys() <= equations.keys(), "conserved may name only compartments")

    infected = disease_free = new_infections = None
    if "infected" in fields:
        infected = tuple(map(_name, _texts(fields["infected"], "infected")))
        is_listed = infected and len(infected) == len(set(infected) & equations.keys())
        require(is_listed, "infected must list one or more compartments, each once")
    if "disease_free" in fields:
        disease_free = _formulas(fields["disease_free"], "disease_free")
        require(disease_free.keys() == equations.keys(), "the disease-free state must give every compartment")
    if "new_infections" in fields:
        new_infections = _formulas(fields["new_infections"], "new_infections")
        require(new_infections.keys() == set(infected or ()), "the new infections must give every infected compartment")
    return Statement(
        read_claim(_typed(fields["claim"], str, "claim")),
        equations,
        {name: kind == "positive" for name, kind in ranges.items()},
        tuple(map(read_comparison, _texts(fields.get("assume", []), "assume"))),
        let,
        conserved,
        infected,
        disease_free,
        new_infections,
    )


def read_steps(value: object, what: str) -> Steps:
    steps = tuple(map(read_step, _typed(value, list, what)))
    require(not any(isinstance(step, Split) for step in steps[:-1]), "a split must be the last step")
    return steps


def read_step(value: object) -> AnyStep:
    rule = _typed(_table(value, "a step").get("rule"), str, "the rule of a step")
    others = {"sum": ["terms"], "lemma": ["relation", "steps"], "split": ["cases"]}.get(rule, ["name"])
    fields = _fields(value, f"a {rule[:20]!r} step", ("rule", "value", *others))
    text = _typed(fields["value"], str, "the value of a step")
    match rule:
        case "solve" | "choose":
            name = _typed(fields["name"], str, "the name in a step")
            require(name.isascii() and name.isidentifier(), f"{name[:80]!r} is not a variable")
            return Solve(name, text) if rule == "solve" else Choose(name, text)
        case "define" | "root":
            name = _typed(fields["name"], str, "the name in a step")
            require(name.isascii() and name[:1] == "_" and name[1:].isdigit(), f"{name[:80]!r} is not a new variable")
            return Define(name, text) if rule == "define" else Root(name, text)
        case "sum":
            return Sum(text, tuple(map(_term, _typed(fields["terms"], list, "terms"))))
        case "lemma":
            return Lemma(text, _relation(fields["relation"]), read_steps(fields["steps"], "the steps of a lemma"))
        case "split":
            cases = _table(fields["cases"], "cases").items()
            return Split(text, tuple((_relation(key), read_steps(steps, "a case")) for key, steps in cases))
    raise Rejected(f"there is no rule {rule[:20]!r}")


def _term(value: object) -> str | Mean:
    if not isinstance(value, dict):
        return _typed(value, str, "a term of a sum")
    fields = _fields(value, "an AM-GM term", ("parts", "weights", "mean"))
    parts = _texts(fields["parts"], "parts")
    weights = tuple(_typed(each, int, "a weight") for each in _typed(fields["weights"], list, "weights"))
    require(parts and len(parts) == len(weights) and min(weights) > 0, "each AM-GM part needs a positive weight")
    return Mean(parts, weights, _typed(fields["mean"], str, "mean"))


def _new_names(steps: Steps) -> Iterator[str]:
    for step in steps:
        if isinstance(step, Define | Root):
            yield step.name
        elif isinstance(step, Lemma):
            yield from _new_names(step.steps)
        elif isinstance(step, Split):
            yield from (name for _, inner in step.cases for name in _new_names(inner))


def _typed(value: object, kind: type[_Kind], what: str) -> _Kind:
    if not isinstance(value, kind) or isinstance(value, bool):
        raise Rejected(f"{what} must be {_KINDS[kind]}")
    return value


def _table(value: object, what: str) -> dict[str, object]:
    return {_typed(key, str, f"a key of {what}"): each for key, each in _typed(value, dict, what).items()}


def _fields(value: object, what: str, needed: Collection[str], optional: Collection[str] = ()) -> dict[str, object]:
    fields = _table(value, what)
    for key in sorted(fields.keys() - {*needed, *optional}):
        raise Rejected(f"{what} has the unknown field {key[:80]!r}")
    for key in sorted(set(needed) - fields.keys()):
        raise Rejected(f"{what} lacks {key}")
    return fields


def _texts(value: object, what: str) -> tuple[str, ...]:
    return tuple(_typed(each, str, f"each item of {what}") for each in _typed(value, list, what))


def _formulas(value: object, what: str) -> dict[str, Formula]:
    table = {_name(name): text for name, text in _table(value, what).items()}
    return {name: read_formula(_typed(text, str, f"{name} in {what}")) for name, text in table.items()}


def _name(text: str) -> str:
    """Names that begin with an underscore are the checker's own."""
    require(text.isascii() and text.isidentifier() and text[0] != "_", f"{text[:80]!r} is not a name")
    return text


def _relation(value: object) -> Signs:
    text = _typed(value, str, "a relation")
    require(text in RELATIONS, f"{text[:20]!r} is not a relation")
    return RELATIONS[text]
