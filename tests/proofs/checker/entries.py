"""Entries of format 2 in few words. In a move or a step, X, Y and Z are x, y and z along a solution."""

import re

ARGUE = {"rule": "argument", "index": 0}
LIMIT = {"rule": "limit"}


def choose(**values):
    return [{"rule": "choose", "name": name, "value": str(value)} for name, value in values.items()]


def texts(table):
    return {name: str(value) for name, value in table.items()}


def solve(name, value):
    return {"rule": "solve", "name": name, "value": str(value)}


def nonnegative(value, *terms):
    return {"rule": "sum", "value": value, "terms": list(terms)}


def bound(supply=None, rate=None, steps=(), beyond=None, **weights):
    rates = None if rate is None else dict.fromkeys(weights, str(rate))
    given = {"supply": None if supply is None else str(supply), "rates": rates, "beyond": beyond}
    fields = {key: value for key, value in given.items() if value is not None}
    return {"rule": "bound", "weights": texts(weights), "steps": list(steps), **fields}


def floor(value, steps=(), **fields):
    return {"rule": "floor", "value": value, "steps": list(steps), **texts(fields)}


def start(**state):
    return {"rule": "start", "state": texts(state)}


def extreme(value, relation="==", steps=()):
    return {"rule": "extreme", "values": [value], "relation": relation, "proofs": [list(steps)]}


def differentiate(value):
    return {"rule": "differentiate", "value": value}


def atom(kind, of, at=0, weight=1, **more):
    return texts({"kind": kind, "of": of, "at": at, "weight": weight, **more})


def lyapunov(function, *terms):
    return {"rule": "lyapunov", "function": function, "terms": list(terms)}


def within(rule, *moves, **fields):
    return {"rule": rule, "moves": list(moves), **fields}


def persist(name, weight=1):
    return within("persist", {"rule": "invade", "weights": {name: str(weight)}}, names=[name])


def along_solutions(value):
    if isinstance(value, dict):
        return {along_solutions(key): along_solutions(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(along_solutions, value))
    return re.sub(r"\b[XYZ]\b", lambda found: f"_{found[0].lower()}_t", value) if isinstance(value, str) else value


def entry(claim, equations, moves, *, at=None, values=None, faces=None, **sections):
    """A proof by one argument. `at` singles out an equilibrium, and `values` are the example's other choices.

    The example's solution starts with 1 in each compartment, unless `values` gives another start.
    """
    at, values = at or {}, values or {}
    conditions = " if " * bool(at) + " and ".join(f"{name} == {size}" for name, size in at.items())
    is_of_solutions = claim.startswith(("non", "bounded", "globally", "persistent"))
    first = {name.upper(): 1 for name in equations if is_of_solutions}
    return {"claim": claim + conditions, "equations": equations, "parameters": {}} | along_solutions(
        {
            "steps": [*(solve(name, size) for name, size in at.items()), ARGUE],
            "arguments": [{"moves": moves, **({"faces": faces} if faces else {})}],
            "example": choose(**at | first | values),
            **sections,
        }
    )


def with_r0(**new_infections):
    """The sections for a model whose compartments are all infected."""
    sections = {"infected": list(new_infections), "disease_free": dict.fromkeys(new_infections, "0")}
    return sections | {"new_infections": new_infections, "threshold": [], "r0": "implicit"}


def places(value, path=()):
    yield path, value
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(each, (*path, key))


def replaced(value, path, new):
    if not path:
        return new
    copy = value.copy()
    copy[path[0]] = replaced(value[path[0]], path[1:], new)
    return copy
