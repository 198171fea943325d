"""The command line. Each command imports what it needs when it runs, so that `--help` stays quick."""

import gc
import json
import os
import signal
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

import epiproof
from epiproof import terminal
from epiproof.options import (
    Claims,
    Digits,
    Force,
    Infected,
    Json,
    Memory,
    ModelName,
    NoReduction,
    Out,
    Plot,
    Set,
    SolveFor,
    TomlOut,
    assignments,
    listed,
    model_from,
)
from epiproof.outputs import check_plot, draw, hand_over
from epiproof.symbolic.syntax.errors import EpiproofError, InputError, unknown_name

REFUTED, BAD_INPUT, OPEN, INTERNAL_ERROR = 1, 2, 3, 70
_PLOT_CELLS = 600

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print(version("epiproof"))
        raise Exit


@app.callback()
def _root(_: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False) -> None:
    """Derive, check and prove the stability results of epidemic models.

    Exit codes: 0 proved or done, 1 refuted or invalid, 2 bad input, 3 open.
    """


@app.command()
def papers(
    names: Annotated[list[str] | None, Argument(metavar="[NAME]...", help="Default: all.")] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Each paper gets a folder in this one.")] = Path("out"),
    as_json: Json = False,
) -> None:
    """Regenerate the papers, and judge their claims."""
    from importlib import import_module
    from pkgutil import iter_modules

    from epiproof.proofs import papers as scripts

    known = sorted(module.name for module in iter_modules(scripts.__path__))
    for name in set(names or ()) - set(known):
        raise InputError(unknown_name("paper", name, known))
    done = []
    for name in names or known:
        done.append(import_module(f"{scripts.__name__}.{name}").build())
        folder = done[-1].write(out)
        if not as_json:
            done[-1].print_table(folder)
    if as_json:
        terminal.print_json({"papers": [paper.as_json() for paper in done]})
    raise Exit(0 if all(paper.is_as_expected for paper in done) else REFUTED)


@app.command()
def derive(
    model: ModelName,
    only: Annotated[list[str] | None, Option(metavar="PART,...", help="Such as R0,jacobian,hurwitz.")] = None,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX, to input in a document.")] = False,
    set_: Set = None,
    solve_for: SolveFor = None,
    infected: Infected = None,
    no_reduction: NoReduction = False,
    timeout: Annotated[float, Option(metavar="SECONDS", help="The time limit for each part.")] = 20,
    memory: Memory = 4096,
    as_json: Json = False,
) -> None:
    """Derive R0, equilibria and stability conditions."""
    from epiproof.numeric.equilibria.parameters import specialised
    from epiproof.parts import Form, derive_parts

    loaded = specialised(model_from(model, infected, no_reduction), assignments(set_, "--set"), solve_for)
    form: Form = "json" if not latex else "both" if as_json else "latex"
    derived = derive_parts(loaded, listed(only), form=form, timeout=timeout, memory_mb=memory)
    document = "\n\n".join(filter(None, derived.latex.values()))
    if as_json:
        missing = {"unavailable": derived.unavailable, "unfinished": derived.unfinished}
        values = {**derived.values, **dict.fromkeys([*derived.unavailable, *derived.unfinished]), **missing}
        terminal.print_json(values | ({"latex": document} if latex else {}))
        return
    if latex:
        print(document)
    for name, value in () if latex else derived.values.items():
        terminal.print_tree({f"{key}'": rate for key, rate in value.items()} if name == "ode" else value, name)
    for heading, reasons in (("not derived", derived.unavailable), ("not finished", derived.unfinished)):
        for name, reason in reasons.items():
            print(f"{'% ' * latex}{name} is {heading}: {' '.join(reason.split())}")


@app.command()
def prove(
    model: ModelName,
    claims: Claims = None,
    set_: Set = None,
    use_values: Annotated[bool, Option("--use-values", help="Pin the parameters at the file's [values].")] = False,
    solve_for: SolveFor = None,
    certificate: Annotated[Path | None, Option(metavar="FILE", help="Write the proofs, for verify.")] = None,
    infected: Infected = None,
    no_reduction: NoReduction = False,
    timeout: Annotated[float, Option(metavar="SECONDS", help="The time limit for each claim.")] = 60,
    memory: Memory = 4096,
    as_json: Json = False,
) -> None:
    """Prove or refute claims for all parameter values."""
    from epiproof.numeric.runtime.files import write_text

    findings = epiproof.prove(
        model_from(model, infected, no_reduction),
        *claims or (),
        values=assignments(set_, "--set"),
        use_values=use_values,
        solve_for=solve_for,
        timeout=timeout,
        memory_mb=memory,
    )
    if as_json:
        terminal.print_json({"claims": [terminal.finding_as_json(each) for each in findings]})
    else:
        terminal.print_findings(findings)
    if certificate is not None and any(each.proof for each in findings):
        write_text(certificate, json.dumps(epiproof.certificate(findings), indent=1) + "\n")
    elif certificate is not None:
        print(f"warning: nothing was decided, so {certificate} was not written", file=sys.stderr)
    verdicts = {each.verdict.value for each in findings}
    raise Exit(REFUTED if "refuted" in verdicts else 0 if verdicts == {"proved"} else OPEN)


@app.command()
def verify(
    file: Annotated[Path, Argument(metavar="FILE")],
    model: Annotated[
        str | None, Option("--model", metavar="MODEL", help="Check too that each statement is about it.")
    ] = None,
    infected: Infected = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="The time limit.")] = 60,
    memory: Memory = 4096,
    as_json: Json = False,
) -> None:
    """Recheck a certificate, and print what it says."""
    if infected is not None and model is None:
        raise InputError("--infected needs --model")
    loaded = None if model is None else model_from(model, infected, False, may_guess=True)
    checked = epiproof.verify(file, model=loaded, timeout=timeout, memory_mb=memory)
    if as_json:
        terminal.print_json({"valid": checked.valid, "reason": checked.reason, "statements": checked.statements})
    elif checked.valid:
        terminal.print_statements(checked.statements)
    else:
        print(f"The certificate is not valid: {checked.reason}")
    raise Exit(0 if checked.valid else REFUTED)


@app.command("eval")
def evaluate(
    model: ModelName,
    set_: Set = None,
    solve_for: SolveFor = None,
    digits: Digits = 15,
    only: Annotated[list[str] | None, Option(metavar="PART,...", help="Of R0, growth_rate, endemic and roots.")] = None,
    plot: Plot = None,
    infected: Infected = None,
    no_reduction: NoReduction = False,
    timeout: Annotated[float, Option(metavar="SECONDS", help="The time limit for the endemic equilibria.")] = 60,
    as_json: Json = False,
) -> None:
    """Check one parameter point, to any precision."""
    from dataclasses import asdict

    from epiproof.numeric.equilibria.results import PARTS

    check_plot(plot)
    check = epiproof.evaluate(
        model_from(model, infected, no_reduction),
        assignments(set_, "--set"),
        digits=digits,
        solve_for=solve_for,
        only=listed(only) or PARTS,
        timeout=timeout,
    )
    if as_json:
        terminal.print_json(asdict(check))
    else:
        terminal.print_spot_check(check)
    draw(check, plot)


@app.command()
def grid(
    model: ModelName,
    vary: Annotated[list[str], Option(metavar="NAME=START:STOP:COUNT[:log]", help="An axis; can repeat.")],
    claims: Claims = None,
    set_: Set = None,
    solve_for: SolveFor = None,
    out: Out = None,
    plot: Plot = None,
    digits: Annotated[int | None, Option(help="Give every margin to this many digits.")] = None,
    jobs: Annotated[int | None, Option(help="Worker processes. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    infected: Infected = None,
    no_reduction: NoReduction = False,
    timeout: Annotated[float, Option(metavar="SECONDS", help="The time limit for each step, such as one point.")] = 60,
    as_json: Json = False,
) -> None:
    """Decide claims at every point of a grid."""
    from dataclasses import asdict

    axes = assignments(vary, "--vary", last_wins=False)
    if plot is not None and len(axes) > 2:
        raise InputError("--plot needs one or two axes")
    check_plot(plot)
    with terminal.progress_bar("grid") as progress:
        found = epiproof.grid(
            model_from(model, infected, no_reduction),
            *claims or (),
            vary=axes,
            values=assignments(set_, "--set"),
            solve_for=solve_for,
            digits=digits,
            out=out,
            cells=_PLOT_CELLS if plot else 0,
            scheduler=scheduler,
            jobs=jobs,
            progress=progress,
            timeout=timeout,
        )
    if as_json:
        counts = {
            key: getattr(found, key)
            for key in ("points", "holds", "fails", "undecided", "not_applicable", "settled_by", "certified", "resumed")
        }
        terminal.print_json(counts | {"claims": [asdict(each) for each in found.claims], "notes": found.notes})
    else:
        terminal.print_grid(found)
    draw(found, plot)
    if not found.certified:
        raise Exit(OPEN)
    raise Exit(REFUTED if found.fails else OPEN if found.undecided or not found.holds else 0)


@app.command()
def switches(
    model: ModelName,
    vary: Annotated[list[str], Option(metavar="NAME=START:STOP", help="The parameter, or R0, and its range.")],
    set_: Set = None,
    solve_for: SolveFor = None,
    digits: Digits = 15,
    plot: Plot = None,
    infected: Infected = None,
    no_reduction: NoReduction = False,
    timeout: Annotated[float, Option(metavar="SECONDS", help="The time limit for each step.")] = 120,
    as_json: Json = False,
) -> None:
    """Find where stability is gained or lost."""
    from dataclasses import asdict

    check_plot(plot)
    ranges, values = assignments(vary, "--vary", last_wins=False), assignments(set_, "--set")
    loaded = model_from(model, infected, no_reduction)
    with terminal.progress_bar("switches") as progress:
        found = epiproof.switches(
            loaded, ranges, values, digits=digits, solve_for=solve_for, timeout=timeout, progress=progress
        )
    if as_json:
        lists = {key: [asdict(each) for each in getattr(found, key)] for key in ("switches", "crossings")}
        terminal.print_json({**lists, "complete": found.complete, "estimated": found.estimated, "notes": found.notes})
    else:
        terminal.print_switches(found)
    draw(found, plot)


@app.command()
def simulate(
    model: ModelName,
    until: Annotated[str, Option(metavar="TIME", help="The last time.")],
    set_: Set = None,
    solve_for: SolveFor = None,
    initial: Annotated[list[str] | None, Option(metavar="NAME=VALUE,...", help="Initial values; can repeat.")] = None,
    points: Annotated[int, Option(help="How many times are written and drawn.")] = 1001,
    age_step: Annotated[
        str | None, Option(metavar="STEP", help="Solve along the characteristics, with this step.")
    ] = None,
    last_age: Annotated[str | None, Option(metavar="AGE", help="Where to cut off an infinite life span.")] = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="The time limit.")] = 600,
    out: Out = None,
    plot: Plot = None,
    infected: Infected = None,
    no_reduction: NoReduction = False,
    as_json: Json = False,
) -> None:
    """Solve the equations in time."""
    from epiproof.numeric.runtime.files import file_kind

    check_plot(plot)
    if out is not None:
        file_kind(out)
    loaded = model_from(model, infected, no_reduction, may_guess=True)
    with terminal.progress_bar("simulate") as progress:
        run = epiproof.simulate(
            loaded,
            until,
            assignments(set_, "--set"),
            initial=assignments(initial, "--initial"),
            solve_for=solve_for,
            points=points,
            age_step=age_step,
            last_age=last_age,
            timeout=timeout,
            progress=progress,
        )
    if as_json:
        terminal.print_json({"final": run.final, "notes": run.notes})
    else:
        final = {name: text or "unknown" for name, text in run.final.items()}
        terminal.print_tree(final, f"at t = {until}, to the digits that a finer run confirms")
        terminal.print_notes(run.notes)
    if out is not None:
        run.save(out)
    draw(run, plot)


@app.command()
def report(
    model: ModelName,
    out: Annotated[Path, Option(metavar="FILE", help="A .tex or .html file.")],
    claims: Claims = None,
    set_: Set = None,
    infected: Infected = None,
    no_reduction: NoReduction = False,
    timeout: Annotated[float, Option(metavar="SECONDS", help="The time limit for each part, claim and figure.")] = 20,
    memory: Memory = 4096,
    as_json: Json = False,
) -> None:
    """Write the derivation, verdicts and figures to one file."""
    loaded, values = model_from(model, infected, no_reduction), assignments(set_, "--set")
    findings = epiproof.report(loaded, out, *claims or (), values=values, timeout=timeout, memory_mb=memory)
    if as_json:
        terminal.print_json({"out": str(out), "claims": [terminal.finding_as_json(each) for each in findings]})
    else:
        print("\n".join([*(f"{each.verdict.value}: {each.claim}" for each in findings), f"Written to {out}"]))


@app.command()
def convert(
    file: Annotated[str, Argument(metavar="FILE", help="An SBML file.")],
    out: TomlOut = None,
    infected: Infected = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write an SBML model as a model file."""
    from epiproof.symbolic.readers.convert import converted

    hand_over(converted(file, None if infected is None else listed([infected])), out, force, as_json)


@app.command()
def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The one to print, or to copy with --out.")] = None,
    out: TomlOut = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """List the built-in models, or copy one out to edit."""
    from epiproof.symbolic.readers.catalogue import example_text, example_titles

    if name is not None:
        hand_over(example_text(name), out, force, as_json)
    elif out is not None:
        raise InputError("--out needs the name of an example")
    elif as_json:
        terminal.print_json({"examples": [{"name": key, "title": text} for key, text in example_titles().items()]})
    else:
        print("\n".join(f"{key:24}{text}" for key, text in example_titles().items()))
        print("\nTo copy one: epiproof examples NAME --out model.toml")


def main() -> None:
    warnings.formatwarning = lambda message, *_: f"warning: {message}\n"
    # Unwinding on a termination signal ends the workers and removes half-written files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    sys.set_int_max_str_digits(0)
    with suppress(AttributeError):
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading SymPy makes many objects and no garbage; sweeping them, then and at exit, is a fifth of a short run.
    gc.set_threshold(100_000)
    try:
        app()
    except EpiproofError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except Exception:
        # Python's own exit code, 1, would read as "refuted".
        sys.excepthook(*sys.exc_info())
        sys.exit(INTERNAL_ERROR)
    finally:
        gc.freeze()
