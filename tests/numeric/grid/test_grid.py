import csv
import itertools
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import epiproof as ep
from epiproof.numeric.commands import grid as run
from epiproof.numeric.grid.axes import Block
from epiproof.numeric.grid.pointwise import judge_point

KUNIYA = ep.load_model("kuniya")
VACCINE = {"mu": 0.01, "theta": 0.01, "phi": 0.5, "c": 1}


def counts(found):
    return found.holds, found.fails, found.undecided, found.not_applicable


def test_the_threshold_line_is_not_applicable_and_the_smallest_margin_is_found():
    found = ep.grid(KUNIYA, "Delta > 0", vary={"gamma": "1/50:365:600", "R0": "1:50:1000"}, values={"k": 0.4}, jobs=2)
    assert counts(found) == (599_400, 0, 0, 600)
    assert found.settled_by["doubles"] == 599_400
    [claim] = found.claims
    assert claim.smallest_margin_at == {"gamma": "1/50", "R0": "1048/999"}
    assert (
        claim.smallest_margin == ep.evaluate(KUNIYA, {"k": 0.4, **claim.smallest_margin_at}, digits=12).endemic[0].Delta
    )


def test_each_stage_takes_only_what_the_last_could_not_tell():
    def stages(span):
        found = ep.grid(KUNIYA, "a0 > 0", vary={"R0": f"{span}:3"}, values={"k": 0.4, "gamma": 365})
        return counts(found), {name: count for name, count in found.settled_by.items() if count}

    assert stages("1.1:2") == ((3, 0, 0, 0), {"doubles": 3})
    assert stages("1 + 1e-20:1 + 3e-20") == ((3, 0, 0, 0), {"arb": 3})
    assert stages("1 - 1e-90:1 + 1e-90") == ((1, 0, 0, 2), {"exact": 3})


CASES = [
    (
        "kuniya",
        ["Delta > 100", "Lambda <= 1/4 if gamma > 1", "beta > gamma"],
        {"gamma": "0:4:9", "R0": "0:3:7"},
        {"k": 0.4},
    ),
    ("kuniya_n2", ["stable(endemic)", "unstable(endemic)"], {"gamma": "1:99:6:log", "R0": "1:1e4:6:log"}, {"k": 0.4}),
    (
        "sis_vaccination",
        ["stable(endemic)", "unique(endemic)", "exists(endemic) if R0 < 1"],
        {"beta": "1:10:10", "sigma": "0:1:11"},
        VACCINE,
    ),
    (
        "ross_macdonald",
        ["stable(disease_free) if R0 <= 1", "not exists(endemic)", "x == y"],
        {"m": "1:3:3", "a": "1/2:2:4", "r": "1:4:4"},
        {"b": 1, "c": 1, "g": 1},
    ),
    (
        "sirs_closed",
        ["stable(endemic)", "a0 != 1"],
        {"N": "-1:3:9", "beta": "1e-200:1e200:3:log"},
        {"gamma": 1, "omega": 1},
    ),
    (
        "tb_reinfection",
        ["stable(endemic)"],
        {"beta": "100:1e4:6:log", "p": "1:2:2"},
        {"Lambda": 120, "d": 10, "k": 0.2, "mu": 5, "r": 210, "sigma": 3},
    ),
]


@pytest.mark.parametrize(("name", "claims", "vary", "values"), CASES, ids=[case[0] for case in CASES])
@pytest.mark.parametrize("digits", [None, 30])
def test_every_point_agrees_with_a_spot_check(name, claims, vary, values, digits):
    model = ep.load_model(name)
    job, _ = run._job(model, tuple(claims), run._axes(vary), values, None, digits, None, print)
    assert job.plan is not None
    cells = ep.grid(model, *claims, vary=vary, values=values, cells=100, digits=digits).cells
    assert len(set(cells.status.ravel())) > 1
    for index in itertools.product(*(range(axis.count) for axis in job.axes)):
        at = {axis.name: axis.exact(each) for axis, each in zip(job.axes, index, strict=True)}
        for claim, (status, _, margin) in enumerate(judge_point(ep.derive(model), job.claims, job.settings, at)):
            assert cells.status[claim][index] == status, (claims[claim], at)
            if margin is not None and 1e-200 < abs(margin) < 1e200:
                assert cells.margin[claim][index] == pytest.approx(float(margin), rel=1e-6, abs=0)


def test_double_bounds_contain_the_exact_value_despite_cancellation():
    chance, model = random.Random(7), ep.Model({"x": "p*q - x"}, infected=[], assume=["q > -9"])
    for _ in range(15):
        power, shift = chance.randint(2, 9), chance.choice(["0", "1e-13", "-1e-9"])
        left = f"{ep.parse(f'(p - q - 1/3)^{power}').expand()} + {shift}"
        axes = run._axes({"p": "1/3:4/3:10", "q": "-1/9:8/9:10"})
        job, _ = run._job(model, (f"{left} > 0",), axes, {}, None, None, None, print)
        results = job.run(Block(range(10), range(10)))
        for i, j in itertools.product(range(10), repeat=2):
            exact = (job.axes[0].exact(i) - job.axes[1].exact(j) - Fraction(1, 3)) ** power + Fraction(shift)
            assert Fraction(results.low[0, i, j]) <= exact <= Fraction(results.high[0, i, j])
            assert results.status[0, i, j] == (1 if exact > 0 else 3)
        assert results.settled_by["doubles"] > 50


def test_a_model_that_is_not_rational_needs_no_spot_checks():
    model = ep.Model({"S": "1 - S - b*S*I*exp(-I)", "I": "b*S*I*exp(-I) - I"}, infected=["I"])
    found = ep.grid(model, vary={"b": "1/4:9/4:5"})
    assert (counts(found), found.settled_by["doubles"]) == ((3, 0, 0, 2), 5)


def test_a_grid_never_loads_the_prover():
    import subprocess
    import sys

    script = (
        "import sys, epiproof as ep;"
        "ep.grid(ep.load_model('kuniya'), vary={'R0': '1:2:3'}, values={'k': 1, 'gamma': 1});"
        "print([name for name in sys.modules if name.startswith('epiproof.proofs')])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_files_hold_the_same_results_with_right_digits(tmp_path):
    options = {"vary": {"gamma": "1:52:3", "R0": "1:2.5:1501"}, "values": {"k": 0.4}}
    ep.grid(KUNIYA, "Delta > 0", "a0 > 1", **options, out=tmp_path / "g.csv")
    ep.grid(KUNIYA, "Delta > 0", "a0 > 1", **options, out=tmp_path / "g.npz", digits=50, jobs=2)
    with (tmp_path / "g.csv").open() as file:
        rows = list(csv.DictReader(file))
    with np.load(tmp_path / "g.npz") as saved:
        assert (saved["format"], saved["status"].shape, saved["axis_gamma"].tolist()) == (
            1,
            (3, 1501, 2),
            [1, 26.5, 52],
        )
        assert [row["status: a0 > 1"] for row in rows] == saved["status_names"][
            saved["status"][..., 1].ravel()
        ].tolist()
        exact = saved["margin_digits"][..., 0].ravel().astype(str)
    assert exact[-1] == ep.evaluate(KUNIYA, {"k": 0.4, "gamma": 52, "R0": 2.5}, digits=50).endemic[0].Delta
    for row, text in zip(rows, exact, strict=True):
        shown = row["margin: Delta > 0"]
        assert bool(shown) == bool(text)
        assert not shown or abs(Fraction(shown) - Fraction(text)) <= Fraction(10) ** Decimal(shown).as_tuple().exponent


def test_a_failed_run_leaves_the_earlier_file_whole(tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    (tmp_path / "g.npz").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        ep.grid(
            KUNIYA, vary={"R0": "1:2:999999"}, values={"k": 1, "gamma": 1}, out=tmp_path / "g.npz", progress=interrupt
        )
    files = [path for path in tmp_path.iterdir() if path.suffix != ".partial"]
    assert [(path.name, path.read_text()) for path in files] == [("g.npz", "earlier")]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"R0": "1:2"}, "START:STOP:COUNT"),
        ({"R0": "1:2:2.5"}, "START:STOP:COUNT"),
        ({"R0": "0:2:5:log"}, "positive ends"),
        ({"R0": "1:2:1"}, "two points"),
        ({"Ro": "1:2:5"}, "unknown parameter 'Ro'"),
        ({"k": "1:2:5"}, "both set and varied"),
        ({"R0": "1:2:1e13"}, "limit"),
    ],
)
def test_bad_axes(vary, message):
    with pytest.raises(ep.InputError, match=message):
        ep.grid(KUNIYA, vary=vary, values={"k": 1, "gamma": 1})


def statuses(model, claims, vary, values=None):
    found = ep.grid(model, *claims, vary=vary, values=values, jobs=1)
    return ["".join("-H?F"[code] for code in row.ravel()) for row in found.cells.status]


@pytest.fixture(params=["planned", "in batches", "point by point"])
def either_way(request, monkeypatch):
    if request.param != "planned":
        monkeypatch.setattr(run, "compile_plan", lambda *_: None)
    if request.param == "point by point":
        monkeypatch.setattr(run, "compile_batches", lambda *_: None)


@pytest.mark.usefixtures("either_way")
def test_a_point_at_which_the_equations_or_the_claim_divide_by_zero_is_outside_the_claim():
    model = ep.Model({"I": "2*I*(1 - I) - I*(p - 1)^2/(p^2 - 2*p + 1)"}, infected=["I"], let={"x": "(p^2 - 1)/(p - 1)"})
    claims = ["unstable(disease_free)", "exists(endemic)", "unique(endemic)", "R0 > 1", "x > 0", "p > 0 if x > 0"]
    assert statuses(model, [*claims, "p > 0"], {"p": "1/2:3/2:3"}) == ["H-H"] * 6 + ["HHH"]


@pytest.mark.usefixtures("either_way")
def test_there_is_no_r0_where_the_conditions_on_f_and_v_fail():
    equations = {"S": "1 - S - b*S*I", "I": "b*S*I - (p - 1)*I"}
    model = ep.Model(equations, infected=["I"], new_infections={"I": "b*S*I"}, assume=["b > -10"])
    assert statuses(model, ["R0 < 3"], {"p": "1/2:3/2:3"}, {"b": 1}) == ["--H"]
    assert statuses(model, ["R0 < 3"], {"b": "-1:1:3"}, {"p": 2}) == ["-HH"]
    assert statuses(model, ["b < 10"], {"p": "1/2:3/2:3"}, {"R0": 2}) == ["--H"]


@pytest.mark.parametrize(
    ("claim", "axis", "q", "margins"),
    [
        ("p*q > 0", "3:1:3", "1e-400", ["3e-400", "2e-400", "1e-400"]),
        ("p*q < 0", "1:3:3", "1e-400", ["-1e-400", "-2e-400", "-3e-400"]),
        ("p*q > 0", "3:1:3", "1e400", ["3e400", "2e400", "1e400"]),
        ("p^40 > 0", "4e-10:1e-10:2", "1", [f"{4**40}e-400", "1e-400"]),
        ("p^4*(p + q)^9 > 0", "2e-90:1e-90:2", "1e20", ["16e-180", "1e-180"]),
    ],
)
def test_a_margin_beyond_doubles_keeps_its_sign_its_digits_and_its_rank(tmp_path, claim, axis, q, margins):
    model, options = ep.Model({"I": "I*(2 - I) - p*q*I"}, infected=["I"]), {"vary": {"p": axis}, "values": {"q": q}}
    exact = [Fraction(each) for each in margins]
    [counts] = ep.grid(model, claim, **options, out=tmp_path / "g.csv").claims
    written = [Fraction(line.split(",")[2]) for line in (tmp_path / "g.csv").read_text().splitlines()[1:]]
    for found, right in zip([*written, Fraction(counts.smallest_margin)], [*exact, exact[-1]], strict=True):
        assert abs(found / right - 1) < 1e-10
    ep.grid(model, claim, **options, out=tmp_path / "g.npz")
    with np.load(tmp_path / "g.npz") as saved:
        assert list(np.sign(saved["margin"].ravel())) == [1 if each > 0 else -1 for each in exact]


WASHOUT = {"U": "U*(1 - U) - p*U - 3*U*I", "I": "3*U*I - I"}


@pytest.mark.parametrize(
    ("equations", "axis", "expected"),
    [
        (WASHOUT, "1/3:5/3:5", [2, 1, 0, 0, 0]),
        ({"S": "p*S - 3*S*I", "I": "3*S*I - I"}, "0:1:2", [3, 0]),  # Without births the total is conserved.
        ({"S": "1 - S", "I": "2*I*S - I/(1 + I^p)"}, "1:3:2", [2, 2]),
        ({"S": "1 - S - (2 - p)*S*I", "I": "(2 - p)*S*I - I/2"}, "1:3:3", [2, 0, 0]),
    ],
)
def test_r0_on_a_grid_is_that_of_the_state_and_split_that_hold_at_each_point(equations, axis, expected):
    initial = dict(zip(equations, ["0.99", "0.01"], strict=True))
    model = ep.Model(equations, infected=["I"], assume=["p >= 0"], initial=initial)
    found = ep.grid(model, "R0 >= 0", "stable(disease_free) if R0 < 1", vary={"p": axis}, jobs=1)
    assert list(found.cells.margin[0]) == pytest.approx(expected)
    for index, r0 in enumerate(expected):
        assert Fraction(ep.evaluate(model, {"p": found.axes[0].exact(index)}, only=["R0"]).R0) == r0


def test_a_second_disease_free_state_has_formulas_too():
    model = ep.Model(WASHOUT, infected=["I"])
    found = ep.grid(model, "stable(disease_free)", vary={"p": "1/100:2:500"}, jobs=1)
    assert found.settled_by["doubles"] == 500
    assert list(found.cells.status[0] == 1) == list(found.cells.coordinates[0] > 2 / 3)


def test_a_divisor_or_a_root_that_cancels_still_narrows_the_claim():
    model = ep.Model({"I": "p*I*(1 - I) - I"}, infected=["I"])
    claims = ["(p - 1)^3/(p - 1) > 0", "sqrt(p - 1)^2 >= 0", "exp(log(p - 1)) > 0", "exp(p)*(p - 1)^3/(p - 1) > 0"]
    assert [statuses(model, [claim], {"p": "1/2:3/2:3"})[0] for claim in claims] == ["H-H", "-HH", "--H", "H-H"]
    assert all(each.verdict is not ep.Verdict.REFUTED for each in ep.prove(model, *claims, timeout=None))
