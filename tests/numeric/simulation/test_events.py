"""Events and switches, against solutions in closed form. Every digit that is printed must be right."""

import math
from decimal import Decimal

import mpmath
import numpy as np
import pytest

import epiproof as ep

TURN = "6.28318530717958647692528676655900576839433879875021"
CLOCK, WAVE = {"x": ("1", 0)}, {"x": ("y", 0), "y": ("-x", 1)}


def run(compartments, until, events=(), points=3, timeout=20, **keys):
    """Each compartment comes with its rate and its initial value."""
    equations, initial = ({name: each[side] for name, each in compartments.items()} for side in (0, 1))
    model = ep.Model(equations, initial=initial, events=list(events), **{"infected": [], **keys})
    return ep.simulate(model, until, points=points, timeout=timeout)


def assert_digits(text, exact, least=7):
    if exact == 0:
        assert text == "0"
        return
    _, digits, place = Decimal(text).as_tuple()
    assert len(digits) >= least
    assert abs(float(text) - exact) <= 10.0**place


def counting(when, **keys):
    return {"when": when, "set": {"n": "n + 1"}, **keys}


@pytest.mark.parametrize(
    ("when", "until", "count"),
    [
        ("t == 1", 2, 1),
        ("1/3 == t", 2, 1),
        ("t^2 == 2", 2, 1),
        ("exp(t) == 3", 2, 1),
        ("t == 0", 1, 1),
        ("t >= 0", 1, 1),
        ("t > 0", 1, 1),
        ("t < 1", 2, 0),
        ("t >= 0.3", "0.3", 1),
        ("t > 0.3", "0.3", 0),
        ("t != 1", 2, 1),
        ("t >= 0.3 and 3*t <= 0.9", 1, 1),
        ("t > 0.3 and 3*t <= 0.9", 1, 0),
        ("1 < t < 1 + 1e-20", 1000, 1),
        ("(t - 700)^2 < 1e-24", 1000, 1),
        ("t^2 - 2*t + 1 <= 0", 3, 1),
        ("t^2 - 2*t + 1 < 0", 3, 0),
        ("t - sin(t) > 0", 3, 1),
        ("t - floor(t) > 0.999999999", 10, 10),
        ("t == floor(t)", 10, 10),
        ("t - 7*floor(t/7) == 3", 100, 14),
        ("floor(t^2) == 2*floor(t^2/2)", 4, 8),
        (f"sin({TURN}*t) > 0.5", 10, 10),
        (f"sin({TURN}*t) == 0", 10, 20),
        ("sin(t) >= 1", 100, 16),
        ("sin(t) > 1", 100, 0),
        ("sin(t) + cos(t) > 1.4142135623", 100, 16),
        ("sin(t)^2 + cos(t)^2 > 1", 10, 0),
        ("exp(-1e12*(t - 5)^2) > 1/2", 1000, 1),
        ("log(t - 1) > 0", 3, 1),
        ("sqrt(1 - t) < 1/2", 3, 1),
        ("1/(t - 1) > 1000", 3, 1),
        ("max(t - 2, 1 - t) < -0.4999999", 3, 1),
        ("step(t - 1) - step(t - 2) + step(t - 3) > 0", 4, 2),
        ("t == 1 and x > 2", 3, 0),
        ("t == 1 and x > 1/2", 3, 1),
        ("t == 1 and x >= 1", 3, 1),
        ("t == 1 and x > 1", 3, 0),
        ("t - floor(t) > 0.999 and x > 5", 10, 5),
        ("x == 1", 3, 1),
        ("x >= 1 and 2*x <= 2", 3, 1),
        ("x > 1 and x <= 1", 3, 0),
        ("x >= 3", 3, 1),
        ("x > 3", 3, 0),
        ("x > 0", 3, 1),
        ("500 < x < 500.000001", 1000, 1),
        ("(x - 500)^2 < 1e-6", 1000, 1),
        ("exp(-1e8*(x - 5)^2) > 1/2", 1000, 1),
        ("1/(1 + 1e8*(x - 5)^2) > 1/2", 1000, 1),
        ("1/(x - 1) > 0", 3, 1),
        ("1/(x - 1) == 0", 3, 0),
        ("log(x - 1) > 0", 3, 1),
        ("sin(x) > 0.999999", 100, 16),
        ("x == floor(x)", 10.5, 10),
        ("x(t - 1) > 1", 3, 1),
    ],
)
def test_how_often_a_condition_comes_to_hold(when, until, count):
    assert_digits(run(CLOCK | {"n": ("0", 0)}, until, [counting(when)]).final["n"], count)


@pytest.mark.parametrize(
    ("when", "count"), [("x > 0.9999999", 5), ("x == 0.5", 10), ("x*y > 0.4999999", 10), ("x > 1.0000001", 0)]
)
def test_an_excursion_inside_one_step(when, count):
    assert_digits(run(WAVE | {"n": ("0", 0)}, 31, [counting(when)]).final["n"], count)


@pytest.mark.parametrize(
    ("compartments", "when"),
    [(WAVE, "x >= 1"), (WAVE, "x > 1"), ({"x": ("1 - x", 0)}, "x >= 1"), ({"x": ("1 - x", 0)}, "x > 1")],
)
def test_what_depends_on_a_grazing_event_is_unknown(compartments, when):
    found = run(compartments | {"n": ("0", 0), "m": ("n", 0)}, 40, [counting(when)])
    assert (found.final["n"], found.final["m"]) == (None, None)
    assert found.final["x"] is not None
    assert "decides whether event 1" in found.notes[0]


@pytest.mark.parametrize(
    ("rate", "until", "exact"),
    [
        ("step(t - floor(t) - 0.9)", 10, 1),
        ("1e15*step(t - 500)*step(500 + 1e-15 - t)", 1000, 1),
        ("floor(t)", 10.5, 50),
        ("floor(t^2)", 2, 5 - math.sqrt(2) - math.sqrt(3)),
        ("step(sin(t) - 0.999999)", 100, 32 * float(mpmath.acos(mpmath.mpf("0.999999")))),
        ("max(0, 1e-3 - max(t - 500, 500 - t))", 1000, 1e-6),
        ("min(t, 1, 3 - t)", 3, 2),
        ("exp(-1e6*(t - 500)^2)", 1000, math.sqrt(math.pi) / 1000),
        ("1/(1 + exp(1e3*(500 - t))) - 1/(1 + exp(1e3*(500.01 - t)))", 1000, 0.01),
        ("exp(-1e4*(x - 500)^2)", 1000, math.sqrt(math.pi) / 100),
        ("1/(1 + exp(1e3*(500 - x))) - 1/(1 + exp(1e3*(500.5 - x)))", 1000, 0.5),
        ("step(t - 2)*log(t - 1)", 3, 2 * math.log(2) - 1),
        ("step(x - 2)*log(x - 1)", 3, 2 * math.log(2) - 1),
        ("step(1 - x)*sqrt(1 - x)", 3, 2 / 3),
        ("sqrt(max(0, x - 1))", 2, 2 / 3),
        ("step(x - 500)*step(500.5 - x)", 1000, 0.5),
        ("max(0, 1 - (x - 500)^2)", 1000, 4 / 3),
        ("step(x(t - 2) - 500)*step(501 - x(t - 2))", 1000, 1),
        ("step(1 - z)", 3, 1),
        ("1 + step(z - 1)", 3, 5),
    ],
)
def test_switches_of_a_rate(rate, until, exact):
    assert_digits(run(CLOCK | {"z": (rate, 0)}, until).final["z"], exact)


SIR = {"S": ("mu - beta*S*I - mu*S", 0.5), "I": ("beta*S*I - (gamma + mu)*I", 0.001), "R": ("gamma*I - mu*R", 0.499)}


@pytest.mark.parametrize(
    ("when", "exact"),
    [("t == 1", 0.4448417242), ("t - floor(t) > 0.999", 0.2316561558), ("t - floor(t) < 0.01", 0.2316305877)],
)
def test_pulse_vaccination(when, exact):
    event, values = {"when": when, "set": {"S": "0.9*S", "R": "R + 0.1*S"}}, {"mu": 0.02, "beta": 60, "gamma": 26}
    assert float(run(SIR, 9.75, [event], infected=["I"], values=values).final["S"]) == pytest.approx(exact, rel=1e-8)


def test_a_strict_condition_on_a_large_slow_quantity():
    sir = {"S": ("-beta*S*I/N", 10**7), "I": ("beta*S*I/N - I/10", 1), "R": ("I/10", 0)}
    event, values = {"when": "S < 9999990", "set": {"beta": 0}}, {"beta": 0.3, "N": 10**7 + 1}
    final = run(sir, 400, [event], infected=["I"], values=values).final
    assert_digits(final["R"], 11, least=6)
    assert final["beta"] == "0"


def test_a_date_that_an_event_moves_keeps_exact_time():
    event = {"when": "t >= due", "set": {"due": "t + 0.1", "n": "n + 1"}}
    found = run({"n": ("0", 0)}, 3, [event], points=31, values={"due": 0.1})
    assert found.values["n"].tolist() == list(range(31))


def test_rows_hold_what_events_at_their_time_have_set():
    events = [
        {"when": "x > 0", "set": {"x": 5}, "at_start": True},
        {"when": "t > 1", "set": {"x": 7}},
        {"when": "t == 2", "set": {"x": 9}},
    ]
    found = run({"x": ("0", 1)}, 2, events, let={"on": "step(t - 1) + step(x - 9)"})
    assert (found.values["x"].tolist(), found.values["on"].tolist()) == ([5, 5, 9], [0, 1, 2])


def test_an_event_that_holds_from_the_start_is_pointed_out():
    found = run(CLOCK | {"n": ("0", 0)}, 1, [counting("x < 5"), counting("t >= 0", at_start=False)])
    assert (found.final["n"], found.notes) == (
        "0",
        ["event 1 (x < 5) holds at t = 0, and fires there only with at_start = true"],
    )


@pytest.mark.parametrize(
    ("events", "last"),
    [
        ([{"when": "t == 1", "set": {"p": "q"}}, {"when": "x >= 1", "set": {"q": "p"}}], (2, 1)),
        ([{"when": "p > 4", "set": {"q": "10*p"}}, {"when": "t == 1", "set": {"p": 5}}], (5, 50)),
        ([{"when": "p > 4 and t == 1", "set": {"q": 7}}, {"when": "t == 1", "set": {"p": 5}}], (5, 7)),
        ([{"when": "t >= 1", "set": {"p": k}, "priority": k} for k in (3, 5, 4)], (3, 2)),
        ([{"when": "t >= 1", "set": {"p": "p + 1"}, "late_values": True, "priority": k} for k in (1, 2)], (3, 2)),
        ([{"when": "x >= 1", "set": {"p": "x", "q": "t"}, "delay": "q/4"}], (1, 1)),
        ([{"when": "x >= 1", "set": {"p": "x", "q": "t"}, "delay": 2, "late_values": True}], (3, 3)),
        ([{"when": "1 < x < 1.5", "set": {"p": 5}, "delay": 1, "persistent": False}], (1, 2)),
        ([{"when": "1 < x < 1.5", "set": {"p": 5}, "delay": 1}], (5, 2)),
        ([{"when": "t == 1", "set": {"q": 8}, "dilutes": {"p": "q"}}], (0.25, 8)),
    ],
)
def test_events_that_fall_together_set_one_another_off_or_wait(events, last):
    found = run(CLOCK | {"p": ("0", 1), "q": ("0", 2)}, 3, events)
    assert (found.values["p"][-1], found.values["q"][-1]) == pytest.approx(last)


def test_an_event_comes_before_the_end_of_the_domain():
    found = run({"x": ("-1", 1), "z": ("log(x)", 0)}, 1.98, [{"when": "x <= 0.01", "set": {"x": 1}}])
    assert_digits(found.final["z"], 2 * (-0.99 - 0.01 * math.log(0.01)))


def test_a_ball_bounces_on_its_edge():
    ball = {"x": ("v", 0.5), "v": ("-1", 0), "n": ("0", 0)}
    found = run(ball, 9.5, [{"when": "x <= 0", "set": {"v": "-v"}}, counting("x < -1e-9")])
    assert_digits(found.final["x"], 3 / 8)
    assert found.final["n"] == "0"


def test_jumps_return_after_a_delay():
    found = run({"x": ("0", 0), "z": ("x(t - 1)", 0), "w": ("z(t - 1/3)", 0)}, 5, [
        {"when": "t == 1", "set": {"x": 1000}}, {"when": "t == 1.001", "set": {"x": 0}}
    ])  # fmt: skip
    assert_digits(found.final["z"], 1)
    assert_digits(found.final["w"], 3 - 1 / 3 - 0.0005)


def test_a_history_switches_too():
    found = run({"x": ("0", "step(t + 60)*step(-59.999 - t)"), "z": ("x(t - 100)", 0)}, 100)
    assert_digits(found.final["z"], 0.001)


def test_a_delayed_relay_oscillates():
    assert_digits(run({"x": ("1 - 2*step(x(t - 1))", 1)}, 21.5).final["x"], -0.5)


def test_a_flow_in_the_past_has_the_parameters_of_its_time():
    event = {"when": "t == 1", "set": {"b": 0}}
    found = run({"x": ("0", 1), "z": ("new(t - 2)", 0)}, 5, [event], let={"new": "b*x"}, values={"b": 1})
    assert_digits(found.final["z"], 3)


@pytest.mark.parametrize(
    ("compartments", "events", "message"),
    [
        ({"x": ("1 - 2*step(x)", 1)}, [], r"near t = 1 .* slide\) where x is at 0"),
        ({"x": ("1e-3*(1 - 2*step(x - 1e7))", "1e7 - 1e-3")}, [], "slide"),
        ({"x": ("1 + sin(t)/2 - 2*step(x - t/10)", 1)}, [], "slide"),
        (CLOCK, [{"when": "x > 1", "set": {"x": 1}}], r"event 1 \(x > 1\) fires without end near t = 1"),
        ({"x": ("v", 0.5), "v": ("-1", 0)}, [{"when": "x < 0", "set": {"v": "-v/2"}}], "without end near t = 2.99"),
        ({"x": ("0", 1)}, [{"when": f"{s}x > 0", "set": {"x": "-x"}, "at_start": True} for s in "+-"], "one another"),
        (CLOCK, [{"when": "t == 1", "set": {"x": "log(x - 2)"}}], "new value of x is not a finite number at t = 1"),
        (CLOCK, [{"when": "t == 1", "set": {"x": 0}, "delay": "-x"}], "negative delay"),
        ({"x": ("sqrt(1 - t)", 0)}, [], "leaves the domain of the equations, near t = 1"),
    ],
)
def test_what_cannot_be_followed_ends_with_the_reason(compartments, events, message):
    with pytest.raises(ep.UnsupportedError, match=message):
        run(compartments, 10, events)


def test_a_small_value_has_its_digits_and_an_unknown_one_is_not_zero():
    compartments = {"x": ("-x", 1), "gone": ("-100*gone", 1), "y": ("-1/100", 1), "none": ("x*none", 0)}
    lets = {"tiny": "exp(-10*t)", "gap": "x*exp(t) - 1", "nothing": "none*x", "bad": "log(1 - t)"}
    found = run(compartments | {"faint": ("exp(-1000 - t)", 0)}, 100, let=lets)
    assert_digits(found.final["x"], math.exp(-100))
    assert [name for name, text in found.final.items() if text is None] == ["gone", "y", "faint", "tiny", "gap", "bad"]
    assert found.final["none"] == found.final["nothing"] == "0"
    assert len(found.notes) == 6


def test_a_root_of_a_compartment_that_dies_out():
    found = run({"x": ("-sqrt(x)", 1), "z": ("x", 0)}, 3)
    assert_digits(found.final["z"], 2 / 3)
    assert found.final["x"] in (None, "0")


def test_an_unstable_solution_has_no_digits():
    found = run({"x": ("30*(x - sin(t)) + cos(t)", 0)}, 2)
    assert found.final["x"] is None
    assert np.isfinite(found.values["x"]).all()


def test_the_time_limit_and_an_interrupt_stop_a_run():
    with pytest.raises(ep.UnsupportedError, match="time limit of 1e-09 s passed at t = "):
        run(WAVE, 10, timeout=1e-9)

    aged = {"age": {"max": 10}, "boundary": {"s": 1}, "initial": {"s": 1}}
    for step in (None, 1):
        with pytest.raises(ep.UnsupportedError, match="time limit"):
            ep.simulate(ep.Model({"s": "-s"}, infected=[], **aged), 1, age_step=step, timeout=1e-9)

    def interrupt(done, total):
        assert 0 <= done < total
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ep.simulate(ep.Model({"x": "cos(t)"}, infected=[], initial={"x": 0}), 1e9, progress=interrupt)
