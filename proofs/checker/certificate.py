"""The certificate as a whole: which lists of steps an entry holds, and what each must establish."""

import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .algebra import Rejected, TooLarge, require
from .region import Region
from .rules import Step, follow, impossible
from .syntax import Condition
from .theorem import Theorem

FORMAT = 1
Entry = dict[str, Any]


class Unreadable(Exception):
    """This is not a certificate of a known format."""


def read_certificate(data: bytes | str) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a key is repeated")
        return dict(pairs)

    def short_integer(text: str) -> int:
        if len(text) > 100:
            raise Unreadable("a whole number is past the limit of 100 digits")
        return int(text)

    try:
        certificate: dict[str, Any] = json.loads(data, object_pairs_hook=without_repeats, parse_int=short_integer)
    except RecursionError:
        raise Unreadable(f"nesting is past the limit of {sys.getrecursionlimit()} calls") from None
    except ValueError as error:
        raise Unreadable(f"not valid JSON: {error}") from None
    return certificate


def check_certificate(certificate: Any) -> list[tuple[str, Entry]]:
    """Return each entry with what it establishes: "proved", "vacuous" or "refuted". Raises Rejected or Unreadable."""
    if not isinstance(certificate, dict) or not {"format", "proofs"} <= certificate.keys():
        raise Unreadable('not a certificate: expected a JSON object with "format" and "proofs"')
    if type(certificate["format"]) is not int or certificate["format"] != FORMAT:
        raise Unreadable(f"format {certificate['format']!r} is not known to this release, which reads format {FORMAT}")
    proofs, counterexamples = certificate["proofs"], certificate.get("counterexamples", [])
    if certificate.keys() - {"format", "proofs", "counterexamples"} or {type(proofs), type(counterexamples)} != {list}:
        raise Unreadable('a certificate holds only "format" and the lists "proofs" and "counterexamples"')
    require(proofs or counterexamples, "the certificate is empty")
    return [
        *((check_proof(each), each) for each in proofs),
        *((check_counterexample(each), each) for each in counterexamples),
    ]


def check_proof(entry: Entry) -> str:
    with _checking(entry):
        theorem = _theorem(entry, {"steps", "example"})
        if entry["example"] is None:
            follow(theorem.region(theorem.given), entry["steps"], impossible)
            return "vacuous"

        def conclude(region: Region) -> None:
            require(theorem.holds(region), "the claim does not follow from the steps")

        wanted = theorem.compartments if theorem.kind == "exists" else []
        follow(theorem.region(theorem.hypotheses), entry["steps"], conclude, wanted)
        check_example(theorem, entry["example"])
        return "proved"


def check_example(theorem: Theorem, steps: list[Step]) -> None:
    """Check that the claim is about something. Compartments, if the example gives any, must be at equilibrium."""
    shows_state = any(step.get("name") in theorem.compartments for step in steps)
    _exhibit(theorem, theorem.given + theorem.state * shows_state, steps, lambda _: None)


def check_counterexample(entry: Entry) -> str:
    with _checking(entry):
        theorem = _theorem(entry, {"example", *["steps"] * bool(re.match(r"\s*exists\s*\(", entry["claim"]))})

        def conclude(point: Region) -> None:
            if theorem.kind == "exists":
                state = [(point.now(fraction), signs) for fraction, signs in theorem.state]
                follow(point.assuming(state, theorem.compartments), entry["steps"], impossible)
            else:
                require(theorem.fails(point), "the claim is not shown to fail at the example")

        _exhibit(theorem, theorem.hypotheses, entry["example"], conclude)
        return "refuted"


@contextmanager
def _checking(entry: Entry) -> Iterator[None]:
    claim = entry.get("claim") if isinstance(entry, dict) else None
    try:
        yield
    except Rejected as error:
        raise type(error)(f"{str(claim)[:200]}: {error}") from None
    except RecursionError:
        raise TooLarge(f"nesting is past the limit of {sys.getrecursionlimit()} calls") from None
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        StopIteration,
    ) as error:
        raise Rejected(f"{claim}: the entry is malformed ({type(error).__name__}: {error})") from None


def _theorem(entry: Entry, step_lists: set[str]) -> Theorem:
    """Read the statement, and check what the definition of R0 needs."""
    theorem = Theorem(entry, sorted(set(re.findall(r'"(_\d+)"', json.dumps(entry)))))
    expected = theorem.fields | step_lists | ({"threshold"} if theorem.threshold else set())
    require(entry.keys() == expected, f"fields missing or not used: {', '.join(sorted(entry.keys() ^ expected))}")
    if theorem.threshold:
        complaint = "F is not shown to be non-negative, or V to be an M-matrix"
        follow(theorem.region(theorem.without_r0), entry["threshold"], lambda r: _meet(r, theorem.threshold, complaint))
    return theorem


def _meet(region: Region, conditions: list[Condition], complaint: str) -> None:
    require(all(region.signs(region.now(fraction)) <= signs for fraction, signs in conditions), complaint)


def _exhibit(theorem: Theorem, conditions: list[Condition], steps: list[Step], then: Callable[[Region], None]) -> None:
    """Check that the steps choose a point that meets the conditions. They start from nothing, so one exists."""
    wanted = theorem.variables(conditions)

    def conclude(point: Region) -> None:
        require(wanted <= dict(point.history).keys(), "the example leaves a variable without a value")
        _meet(point, conditions, "the example does not meet the hypotheses")
        then(point)

    follow(theorem.start, steps, conclude, wanted)
