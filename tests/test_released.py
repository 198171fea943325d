"""What the first release promised: a program written against it keeps running, and the files it wrote keep opening."""

import inspect
from dataclasses import fields
from pathlib import Path

import pytest
from typer.main import get_command

import epiproof as ep
from epiproof.cli.program import app

ARGUMENTS = {
    "Model": (
        "equations",
        "infected name let assume claims values initial disease_free new_infections functions age boundary tables "
        "events counters",
    ),
    "certificate": ("findings", ""),
    "derive": ("model", ""),
    "evaluate": ("model values", "digits solve_for only timeout"),
    "grid": ("model claims", "vary values solve_for digits out cells jobs scheduler progress"),
    "lambdify": ("model quantities arguments", "backend values solve_for"),
    "latex": ("expression", ""),
    "load_model": ("source", "infected reduction"),
    "parse": ("source where scope", ""),
    "plot": ("result names", "ax"),
    "prove": ("model claims", "values use_values solve_for timeout memory_mb"),
    "prove_identity": ("left right", ""),
    "report": ("model out claims", "values timeout memory_mb"),
    "simulate": ("model until values", "initial solve_for points age_step last_age"),
    "switches": ("model vary values", "digits solve_for"),
    "verify": ("certificate", "timeout memory_mb"),
}
"""Each function's positional arguments, in order, and its keywords."""
OPTIONS = {
    "papers": "out json",
    "derive": "only latex set solve-for infected no-reduction timeout memory json",
    "prove": "set use-values solve-for certificate infected no-reduction timeout memory json",
    "verify": "timeout memory json",
    "eval": "set solve-for digits only plot infected no-reduction timeout json",
    "grid": "vary set solve-for out plot digits jobs scheduler infected no-reduction json",
    "switches": "vary set solve-for digits plot infected no-reduction json",
    "simulate": "until set solve-for initial points age-step last-age out plot infected no-reduction json",
    "report": "out set infected no-reduction timeout memory json",
    "convert": "out infected force json",
    "examples": "out force json",
}
FIELDS = {
    "finding": "claim verdict evidence explanation assumptions rests_on witness proof",
    "witness": "parameters equilibria R0 roots margin",
    "verification": "valid reason statements",
    "spot": "parameters R0 growth_rate disease_free endemic complete notes critical_population R0_bounds "
    "new_infections estimates",
    "grid": "holds fails undecided not_applicable points axes claims settled_by cells resumed",
    "switches": "parameter switches crossings complete arcs curves estimated",
    "crossing": "at kind frequency direction becomes state",
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_every_call_still_fits(name):
    positional, keywords = (each.split() for each in ARGUMENTS[name])
    parameters = inspect.signature(getattr(ep, name)).parameters
    assert list(parameters)[: len(positional)] == positional and set(keywords) <= parameters.keys()
    added = [each for key, each in parameters.items() if key not in (*positional, *keywords)]
    assert all(each.default is not each.empty for each in added)


def test_every_command_keeps_its_options():
    commands = get_command(app).commands
    for name, options in OPTIONS.items():
        offered = {option.removeprefix("--") for each in commands[name].params for option in each.opts}
        assert set(options.split()) <= offered, name


def test_every_result_keeps_its_fields():
    model = ep.Model({"I": "b*I*(1 - I) - I"}, infected=["I"])
    [finding], switches = ep.prove(model, "b > 1", timeout=None), ep.switches(model, {"b": "1/2:2"})
    results = {
        "finding": finding,
        "witness": finding.witness,
        "verification": ep.verify(ep.certificate([finding])),
        "spot": ep.evaluate(model, {"b": 2}),
        "grid": ep.grid(model, vary={"b": "2:3:2"}),
        "switches": switches,
        "crossing": switches.crossings[0],
    }
    for name, result in results.items():
        assert set(FIELDS[name].split()) <= {each.name for each in fields(result)}, name


def test_a_stored_certificate_opens_whole(cli):
    done = cli("verify", Path(__file__).parent / "proofs/checker/format1_claims.json", "--json")
    assert (done.returncode, done.json["valid"], done.json["reason"], len(done.json["statements"])) == (
        0,
        True,
        None,
        17,
    )
    assert {"verdict", "claim", "equations", "parameters", "let", "conserved"} <= done.json["statements"][0].keys()
