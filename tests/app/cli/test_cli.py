import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import epiproof as ep

INFLUENZA = "--set", "k=0.4,gamma=52", "--set", "R0=2.5"


@pytest.mark.parametrize(
    ("claims", "code"),
    [
        (["stable(endemic)"], 0),
        (["stable(endemic)", "stable(endemic) if R0 < 1"], 3),
        (["stable(endemic) if R0 < 1", "R0 > 1"], 1),
        (["stable(endemic)", "nonsense("], 2),
    ],
)
def test_exit_codes_of_prove(cli, claims, code):
    assert cli("prove", "sir", *claims).returncode == code


def test_prove_then_verify(cli, tmp_path):
    done = cli("prove", "kuniya", "Δ > 0", "a0 > 1", "--certificate", "c.json", "--json")
    proved, refuted = done.json["claims"]
    assert (proved["claim"], proved["verdict"], proved["evidence"]) == ("Delta > 0", "proved", "certificate")
    assert refuted["witness"]["parameters"].keys() == {"beta", "gamma", "k"}
    shown = cli("verify", "c.json")
    assert shown.returncode == 0
    assert all(text in shown.stdout for text in ("proved: Delta > 0", "refuted: a0 > 1", "s_0' = "))

    certificate = json.loads((tmp_path / "c.json").read_text())
    certificate["proofs"][0]["claim"] = "Delta < 0"
    (tmp_path / "c.json").write_text(json.dumps(certificate))
    rejected = cli("verify", "c.json", "--json")
    assert (rejected.returncode, rejected.json["valid"]) == (1, False)
    assert cli("verify", "missing.json").returncode == 2


def test_derive(cli):
    whole = cli("derive", "kuniya", "--json").json
    assert {
        "R0",
        "ode",
        "disease_free",
        "endemic",
        "jacobian",
        "coefficients",
        "hurwitz",
        "characteristic",
    } <= whole.keys()
    assert ep.parse(whole["hurwitz"]["Delta"]) == ep.derive(ep.load_model("kuniya")).hurwitz["Delta"]
    assert cli("derive", "kuniya", "--only", "R0", "--set", "k=1,gamma=1").stdout == "R0 = 3*beta/4\n"
    closed = cli("derive", "sir_closed", "--json").json
    assert (closed["R0"], closed["jacobian"]) == ("beta/gamma", None)
    assert "no endemic equilibrium" in closed["unavailable"]["endemic"]


def test_derive_keeps_what_it_finished(cli):
    done = cli("derive", "staged20", "--only", "ode,endemic,hurwitz", "--timeout", 2, "--json").json
    assert len(done["ode"]) == 21
    assert done["unfinished"].keys() == {"endemic", "hurwitz"}


@pytest.mark.parametrize("name", ["kuniya2018", "seirs", "two_strains", "two_group_sis", "sirs_closed"])
def test_latex_of_a_derivation_compiles_without_overflow(cli, pdflatex, tmp_path, name):
    preamble = r"\documentclass[11pt]{article}\usepackage[margin=1in]{geometry}\usepackage{amsmath}\allowdisplaybreaks"
    body = cli("derive", name, "--latex").stdout
    assert r"\mathcal{R}_0" in body
    (tmp_path / "d.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\\end{{document}}")
    pdflatex(tmp_path / "d.tex")


def test_eval(cli):
    assert cli("eval", "kuniya", *INFLUENZA, "--digits", 8, "--json").json["endemic"][0]["Delta"] == "92370.908"
    assert "Delta = 92370.9084731690" in cli("eval", "kuniya", *INFLUENZA).stdout


def test_grid_switches_and_simulate_write_their_files(cli, tmp_path):
    axes = "--vary", "gamma=1:52:5", "--vary", "R0=1:9:5"
    done = cli("grid", "kuniya_n2", "--set", "k=0.4", *axes, "--out", "g.csv", "--plot", "g.png", "--json")
    assert (done.returncode, done.json["points"], done.json["not_applicable"]) == (1, 25, 5)
    done = cli("switches", "kuniya_n2", "--set", "k=0.4,gamma=52", "--vary", "R0=1:2", "--digits", 4, "--plot", "s.svg")
    assert "R0 = 1.067: Hopf point, frequency 0.7156" in done.stdout
    done = cli("simulate", "kuniya", *INFLUENZA, "--until", 1, "--out", "t.csv", "--plot", "t.pdf", "--json")
    assert done.json["final"].keys() == {"s_0", "i_0", "s_1", "Lambda"}
    assert len((tmp_path / "t.csv").read_text().splitlines()) == 1002
    starts = {name: (tmp_path / name).read_bytes()[:4] for name in ("g.png", "s.svg", "t.pdf", "g.csv")}
    assert starts == {"g.png": b"\x89PNG", "s.svg": b"<?xm", "t.pdf": b"%PDF", "g.csv": b"gamm"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["eval", "kuniya", "--set", "k=0,4"], "decimals take a point"),
        (["eval", "kuniya", *INFLUENZA, "--digits", "0"], "digits must be"),
        (["derive", "kuniya", "--only", "jacobain"], "did you mean 'jacobian'"),
        (["derive", "sir", "--infected", "J"], "unknown compartment 'J'"),
        (["papers", "kuniya"], "did you mean 'kuniya2018'"),
        (["simulate", "kuniya", *INFLUENZA, "--until", "1", "--plot", "x.gif"], "must end in"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    done = cli(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize(
    "arguments",
    [
        ["prove", "staged20", "stable(endemic)"],
        ["grid", "kuniya", "--set", "k=1,gamma=1", "--vary", "R0=1:2:1e10", "--jobs", "2"],
    ],
    ids=["prove", "grid"],
)
def test_stopping_leaves_no_worker_behind(arguments, stop):
    def running(group):
        for path in Path("/proc").glob("[0-9]*/stat"):
            try:
                state, _, its_group = path.read_text().rpartition(")")[2].split()[:3]
            except OSError:
                continue
            if int(its_group) == group and state != "Z":
                yield path

    def wait_until(condition):
        deadline = time.monotonic() + 60
        while not condition(len(list(running(process.pid)))):
            assert time.monotonic() < deadline
            time.sleep(0.05)

    command = [sys.executable, "-m", "epiproof", *arguments]
    # A shell that runs the tests in the background has them ignore SIGINT, and children would inherit that.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.PIPE, text=True) as process:
        signal.signal(signal.SIGINT, previous)
        wait_until(lambda count: count > 1)
        time.sleep(0.5)
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        wait_until(lambda count: count == 0)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
