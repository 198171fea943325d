"""Proofs of false claims. Each breaks one hypothesis of a theorem about solutions, and no other."""

from .entries import (
    LIMIT,
    atom,
    bound,
    differentiate,
    entry,
    extreme,
    floor,
    lyapunov,
    nonnegative,
    persist,
    solve,
    start,
    with_r0,
    within,
)

BOUNDED, STABLE, PERSISTS = "bounded(solutions)", "globally_stable(endemic)", "persistent(infection)"
ONE, ONES = {"x": 1}, {"x": 1, "y": 1}
UNIT, SQUARE = ["x <= 1"], ["x <= 1", "y <= 1"]
WALLS = {"domain -1": [solve("X", 1)], "domain -2": [solve("Y", 1)]}
IN_SQUARE = [bound(1, x=1), bound(1, y=1)]
VOLTERRA = [atom("volterra", "X", 1), atom("volterra", "Y", 1)]
LASALLE = within("invariance")
CENTRE = {"x": "x*(1 - y)", "y": "y*(x - 1)"}
"""Every positive solution is periodic, and the prey is unbounded without the predator."""

U, V, R = "(X - 2)", "(Y - 2)", "((X - 2)^2 + (Y - 2)^2)"
F, G = f"({U}*(1 - {R}) - {V})", f"({V}*(1 - {R}) + {U})"
CYCLE = {"x": F.lower(), "y": G.lower()}
"""The unit circle around (2, 2) attracts all but that point."""
CYCLE_FACES = {
    "x": [nonnegative("2*Y^2 - 9*Y + 16", "2*(Y - 9/4)^2")],
    "y": [nonnegative("2*X^2 - 7*X + 12", "2*(X - 7/4)^2")],
    "domain -1": [solve("Y", "6 - X"), nonnegative("2*X^2 - 13*X + 22", "2*(X - 13/4)^2")],
}
TRIANGLE = {"domain": ["x + y <= 6"], "faces": CYCLE_FACES}
ONLY_THE_CENTRE = [
    nonnegative(f"-{R}", f"-{U}*{G}", f"{V}*{F}"),
    nonnegative(f"-{U}^2", f"-{R}", f"{V}^2"),
    nonnegative(f"-{V}^2", f"-{R}", f"{U}^2"),
]


def dulac(multiplier="1", point=ONES, others=(), sides=(), unique=()):
    fields = {"point": {name: str(size) for name, size in point.items()}, "others": dict(others), "sides": list(sides)}
    return {"rule": "dulac", "multiplier": multiplier, "unique": list(unique), **fields}


def rises(rate, *terms):
    return entry("nonincreasing(x)", {"x": rate}, [{"rule": "descent", "terms": list(terms)}])


def entropies(weight, base):
    return [{"weight": weight, "g": {base: power}} for power in (1, -1)]


def balance(**flows):
    return {"rule": "balance", "flows": flows}


def either(value, cases):
    return {"rule": "either", "value": value, "cases": cases}


# Each case is the complaint, the entry, and a start from which the claim is seen to fail.
# fmt: off
TRAPPING = {
    "the flow points inwards where a compartment is empty": (
        "leave by the face of x", entry("nonnegative(solutions)", {"x": "x - 1"}, []), [0.5]),
    "the flow points inwards on the walls of the domain": (
        "leave by the face of domain -1", entry(BOUNDED, {"x": "x"}, [bound(1, x=1)], domain=UNIT), [1]),
    "an equality in the domain has two walls": (
        "leave by the face of domain 1", entry("nonnegative(solutions)", {"x": "-x"}, [], domain=["x == 1"]), [1]),
    "the domain is a polyhedron": (
        "linear inequalities", entry("nonnegative(solutions)", {"x": "1"}, [], domain=["(x - 1)^2 <= 0"]), [1]),
    "a total is conserved": (
        "is not conserved",
        entry(BOUNDED, {"x": "1", "y": "0"}, [bound(2, x=1, y=1)], conserved={"y": "2 - x"}), [1, 1]),
    "a total obeys its inequality": (
        "the bound on x does not follow", entry(BOUNDED, {"x": "x"}, [bound(1, 1, x=1)]), [1]),
    "its weights are positive": (
        "-1 is not shown to be positive", entry(BOUNDED, {"x": "1", "y": "1"}, [bound(x=1, y=-1)]), [1, 1]),
    "its weights are constant": ("is not constant", entry(BOUNDED, {"x": "1"}, [bound(1, x="1/(1 + X)")]), [1]),
    "its rate of loss is positive": (
        "0 is not shown to be positive", entry(BOUNDED, {"x": "1"}, [bound(1, 0, x=1)]), [1]),
    "its supply is bounded": (
        "2._y_t is not shown to be bounded",
        entry(BOUNDED, {"x": "2*y - x", "y": "2*x - y"}, [bound("2*Y", 1, x=1), bound("2*X", 1, y=1)]), [1, 1]),
    "its level is constant": ("is not constant", entry(BOUNDED, {"x": "1"}, [bound(0, 1, beyond="X + 1", x=1)]), [1]),
    "it obeys the inequality all the way beyond its level": (
        "the bound on x does not follow",
        entry(BOUNDED, {"x": "x*(x - 3)"}, [bound(0, 1, beyond="1", x=1)]), [4]),
    "every compartment is bounded": (
        "y is not shown to be bounded", entry(BOUNDED, {"x": "-x", "y": "1"}, [bound(x=1)]), [1, 1]),
    "no divisor reaches 0": ("a solution may reach", entry(BOUNDED, {"x": "-1/x"}, [bound(x=1)]), [1]),
    "a floor obeys its inequality": (
        "the floor of _x_t does not follow",
        entry(BOUNDED, {"x": "-1/x"}, [bound(x=1), floor("X", supply=0, loss=1)]), [1]),
    "its rate of loss is bounded": (
        "is not shown to be bounded|may vanish",
        entry(BOUNDED, {"x": "-x/x"}, [bound(x=1), floor("X", supply=0, loss="1/X")]), [1]),
    "its supply is not negative": (
        "the floor of _x_t does not follow",
        entry(BOUNDED, {"x": "-x/x"}, [bound(x=1), floor("X", supply=-1, loss=0)]), [1]),
    "a divisor stays away from 0": (
        "stay away from 0",
        entry(PERSISTS, {"x": "-x^2/x"}, [bound(0, 1, x=1), floor("X", supply=0, loss=1)], infected=["x"]), [1]),
    "the cases cover the constants": (
        "a case is missing",
        entry(BOUNDED, {"x": "(a - 1)*x"}, [either("a - 1", {"<=": [bound(x=1)]})],
              parameters={"a": "positive"}, values={"a": 2}), [1]),
}

LIMIT_SETS = {
    "solutions have limit sets": (
        "x is not shown to be bounded", entry(STABLE, {"x": "(x - 1)^2"}, [extreme("X - 1")], at=ONE), [2]),
    "every compartment tends to its value": (
        "y is not shown to tend",
        entry(STABLE, {"x": "1 - x", "y": "0"}, [bound(1, 1, x=1), bound(y=1), extreme("X - 1")], at=ONES), [2, 2]),
    "no other value is at rest at an extreme": (
        "should be empty",
        entry(STABLE, {"x": "(1 - x)*(2 - x)*(3 - x)"}, [bound(3, x=1), extreme("X - 1")], at=ONE, domain=["x <= 3"]),
        [2.5]),
    "the largest of several values bounds them only from above": (
        "an extreme shows",
        entry(STABLE, {"x": "0"}, [bound(x=1), extreme("X - 1") | {"values": ["X - 1", "0"], "proofs": [[], []]}],
              at=ONE, domain=UNIT), [0.5]),
    "only what is constant has the derivative 0": (
        "is not shown to be 0",
        entry(STABLE, CENTRE, [lyapunov(VOLTERRA), differentiate("X"), differentiate("Y")], at=ONES), [2, 2]),
    "a compartment is empty on no minimal set": (
        "x may be empty",
        entry(PERSISTS, {"x": "-x"}, [bound(0, 1, x=1), within("present", name="x")], infected=["x"]), [1]),
    "a case lasts along a solution": (
        "may change its sign",
        entry(STABLE, CENTRE, [lyapunov(VOLTERRA), LIMIT, either(
            "X - 1", {"==": [differentiate("X - 1")], "!=": [extreme("Y", "<")]})], at=ONES), [2, 2]),
}

LYAPUNOV = {
    "V does not rise": (
        "wrong sign", entry(STABLE, {"x": "x*(x - 1)"}, [lyapunov(VOLTERRA[:1], "(X - 1)^2"), LASALLE], at=ONE), [2]),
    "its weights are positive": (
        "-1 is not shown to be positive",
        entry(STABLE, {"x": "x*(x - 1)"}, [lyapunov([atom("volterra", "X", 1, -1)]), LASALLE], at=ONE), [2]),
    "it holds every compartment that is not bounded": (
        "y is not shown to be bounded",
        entry(STABLE, {"x": "1 - x", "y": "(y - 1)^2"}, [lyapunov(VOLTERRA[:1]), LASALLE, extreme("Y - 1")], at=ONES),
        [2, 2]),
    "it is proper": (
        "may come near 0",
        entry(STABLE, {"x": "x*(y - 1)", "y": "y*(2 - x - y)/(1 + x)^2"},
              [lyapunov([atom("volterra", "X", 1, factor="1/(1 + X)^2"), VOLTERRA[1]]),
               within("invariance", solve("Y", 1), differentiate("Y - 1"))], at=ONES), [9, 9]),
    "V' vanishes on no other invariant set": (
        "may have V > 0", entry(STABLE, CENTRE, [lyapunov(VOLTERRA), LASALLE], at=ONES), [2, 2]),
    "it is finite at every positive start": (
        "may not start positive",
        entry(STABLE, {"x": "(x - 1)*(2 - x)"}, [bound(2, x=1), lyapunov([atom("volterra", "X - 1", 1)]), LASALLE],
              at={"x": 2}, domain=["x >= 1", "x <= 2"], faces={"x": [solve("X", 0)]}), [1]),
    "it is finite on the invariant set": (
        "may not be defined",
        entry(STABLE, {"x": "(x - 1)*(2 - x)"},
              [bound(2, x=1), LIMIT, lyapunov([atom("volterra", "X - 1", 1)]), LASALLE],
              at={"x": 2}, domain=["x >= 1", "x <= 2"], faces={"x": [solve("X", 0)]}), [1]),
    "it is finite at the starts on the boundary, for a bound": (
        "starts on the boundary", entry(BOUNDED, CENTRE, [lyapunov(VOLTERRA)]), [1, 0]),
    "it is finite at the equilibrium": (
        "may be 0 at the equilibrium",
        entry("not exists(infection)", {"x": "x*(1 - x)", "y": "-x*y"},
              [lyapunov([VOLTERRA[0], atom("linear", "Y")], "(X - 1)^2"), LASALLE, solve("Y", 0)],
              infected=["y"]), [0, 1]),
    "the logarithms in V' cancel": ("do not cancel", rises("1 - x", {"weight": "1", "g": {"X": 1}}), [0.5]),
    "g is taken of what is positive": ("wrong sign", rises("x + 1/x + 2", *entropies("1", "-X")), [2]),
    "its multiples are not negative": ("wrong sign", rises("x + 1/x - 2", *entropies("-1", "X")), [2]),
}

FLAT = [lyapunov([atom("square", "X", 1)]), LASALLE]
LINEARISATION = {
    "the quadratic part of V' is strict": (
        "root on the axis", entry("stable(endemic)", {"x": "(1 - x)^3"}, [*FLAT, within("linearise")], at=ONE), []),
    "V' has its sign around the equilibrium": (
        "does not cover the linearisation",
        entry("stable(endemic)", {"x": "(1 - x)^3"},
              [*FLAT, solve("X", 1), lyapunov([atom("square", "X", 1)], "(X - 1)^2"), within("linearise")], at=ONE),
        []),
    "the equilibrium is stable": (
        "y is not shown to tend",
        entry("stable(endemic)", {"x": "1 - x", "y": "y*(y - 1)*(2 - y)"},
              [bound(4, 1, [nonnegative("Y^3 - 3*Y^2 + Y + 4", "Y*(Y - 2)^2", "(Y - 3/2)^2")], y=1), *FLAT,
               within("linearise", extreme("Y"))], at=ONES), []),
}

PERSISTENCE = {
    "the ultimate bounds are the same for all starts": (
        "ultimately bounded",
        entry(PERSISTS, {"x": "x*(1 - x - x*y)", "y": "0"},
              [bound(1, 1, [nonnegative("(1 - X)^2 + X^2*Y", "(1 - X)^2")], x=1), bound(y=1), persist("x")],
              infected=["x"]), [0.001, 1000]),
    "infection grows at every disease-free state": (
        "may not grow",
        entry(PERSISTS, {"x": "x*(1 - x)*(2*y - 1)", "y": "y*(1 - y)*(2*y - 1)"}, [*IN_SQUARE, persist("x")],
              infected=["x"], domain=SQUARE), [0.5, 0.25]),
    "it grows strictly": (
        "may not grow", entry(PERSISTS, {"x": "-x^2"}, [bound(1, x=1), persist("x")], infected=["x"], domain=UNIT),
        [1]),
    "it grows strictly in some direction": (
        "may not grow",
        entry(PERSISTS, {"x": "-x^2"},
              [bound(1, x=1), within("persist", {"rule": "invade", "direction": {"x": "1"}}, names=["x"])],
              infected=["x"], domain=UNIT), [1]),
    "the weights are positive": (
        "-1 is not shown to be positive",
        entry(PERSISTS, {"x": "-x"}, [bound(0, 1, x=1), persist("x", -1)], infected=["x"]), [1]),
    "every case of the boundary is invaded": (
        "nothing is shown to invade",
        entry(PERSISTS, {"x": "-x"}, [bound(0, 1, x=1), within("persist", names=["x"])], infected=["x"]), [1]),
    "it is the infected that persist": (
        "may die out",
        entry(PERSISTS, {"x": "x*(1 - x)", "y": "-y"}, [*IN_SQUARE, persist("x")], infected=["y"], domain=SQUARE),
        [1, 1]),
    "the equilibrium is off the boundary": (
        "may be absent",
        entry("not exists(infection)", {"x": "x*(1 - x)", "y": "-x*y"},
              [*IN_SQUARE, persist("x"), extreme("Y"), solve("Y", 0)], infected=["y"], domain=SQUARE), [0, 1]),
}

DIES = "globally_stable(disease_free)"
WEIGHTS = {
    "a block is irreducible": (
        "irreducible",
        entry(f"{DIES} if R0 > 1", {"x": "2*x*(1 - x) - x", "y": "-y"},
              [{"rule": "perron", "blocks": [["x", "y"]]}, *IN_SQUARE, solve("_x_r", 1)],
              values={"R0": 2}, domain=SQUARE, faces=WALLS, **with_r0(x="2*x*(1 - x)", y="0")), [1, 1]),
    "the blocks are triangular": (
        "feeds an earlier one",
        entry(f"{DIES} if R0 > 1", {"x": "2*y*(1 - x) - x", "y": "2*x*(1 - y) - y"},
              [{"rule": "perron", "blocks": [["x"], ["y"]]}, *IN_SQUARE],
              values={"R0": 2}, domain=SQUARE, faces=WALLS, **with_r0(x="2*y*(1 - x)", y="2*x*(1 - y)")), [1, 1]),
    "V is an M-matrix": (
        "M-matrix",
        entry(f"{DIES} if R0 < 1", {"x": "x*(1 - x)"},
              [{"rule": "perron", "blocks": [["x"]]}, bound(1, x=1), solve("_x_r", 1)],
              values={"R0": 0}, domain=UNIT, **with_r0(x="0")), [1]),
    "the flows connect the nodes": (
        "irreducible", entry(BOUNDED, {"x": "1", "y": "1"}, [balance(x={"y": "1"}, y={}), bound(x=1, y=1)]), [1, 1]),
    "no flow is negative": (
        "off the diagonal",
        entry(BOUNDED, dict.fromkeys("xyz", "1"),
              [balance(x={"y": "1"}, y={"z": "1", "x": "-1"}, z={"x": "1"}), bound(x=1, y=1, z=1)]), [1, 1, 1]),
    "each weight is introduced once": (
        "is not a new variable",
        entry(BOUNDED, {"x": "1", "y": "1"},
              [balance(x={"y": "1"}, y={"x": "1"}), balance(x={"y": "2"}, y={"x": "1"}), solve("_x_w", "_y_w"),
               bound(x=1, y=1)]), [1, 1]),
}

# For these, the last item lists what the equations divide by, though it cancels.
FIXED_POINTS = {
    "the state space is not empty": (
        "no start is shown", entry("exists(endemic)", {"x": "1 - x"}, [bound(1, x=1)], domain=["x <= -1"]), []),
    "the start lies in it": (
        "not in the state space",
        entry("exists(endemic)", {"x": "1 - x"}, [bound(1, x=1), start(x=1)], domain=["x <= -1"]), []),
    "the attractor is off the walls of an open domain": (
        "may die out",
        entry("exists(endemic)", {"x": "1 - x"}, [bound(1, x=1), start(x="1/2"), extreme("-X", "<", [solve("X", 0)])],
              domain=["x < 1"]), []),
    "the set is convex": (
        "without negative coefficients",
        entry("exists(endemic)", {name: f"{rate}*{R}/{R}".lower() for name, rate in CYCLE.items()},
              [bound(6, x=1, y=1), floor(R, [nonnegative(R, f"{U}^2", f"{V}^2")], growth=2, loss=2), start(x=1, y=1),
               *(extreme(f"-{x}", "<", [solve(x, 0), *CYCLE_FACES[x.lower()]]) for x in "XY")], **TRIANGLE),
        [R.lower()]),
    "a conserved total is defined at the equilibrium": (
        "may reach",
        entry("exists(endemic)", {"x": "y - x", "y": "x - y"},
              [solve("Y", "2 - X"), bound(2, x=1, y=1), start(x="1/2", y="3/2"), extreme("X - 1"), solve("X", 1)],
              conserved={"y": "(2 - x)*(x - 1)/(x - 1)"}), ["x - 1"]),
}

TWOS = {"x": 2, "y": 2}
PLANE = {
    "the divergence is negative": (
        "the divergence",
        entry(STABLE, CYCLE, [bound(6, x=1, y=1), dulac(point=TWOS, unique=ONLY_THE_CENTRE)], at=TWOS, **TRIANGLE),
        [1, 1]),
    "it is not 0": (
        "the divergence",
        entry(STABLE, CENTRE, [lyapunov(VOLTERRA), dulac("1/(X*Y)", sides="XY")], at=ONES), [2, 2]),
    "the multiplier is smooth": (
        "may vanish",
        entry(STABLE, CYCLE, [bound(6, x=1, y=1), dulac(f"1/{R}", TWOS, unique=ONLY_THE_CENTRE)], at=TWOS, **TRIANGLE),
        [1, 1]),
    "there is one equilibrium": (
        "another equilibrium",
        entry(STABLE, {"x": "0", "y": "1 - y"}, [bound(x=1), bound(1, 1, y=1), dulac()], at=ONES), [2, 2]),
    "the set lies in the plane": (
        "not plane",
        entry(PERSISTS, {"x": "z - x", "y": "1 - y", "z": "-z"},
              [bound(0, 1, z=1), bound("Z", 1, x=1), bound(1, 1, y=1), dulac(others={"z": "1"}), solve("X", 1)],
              infected=["x"]), [1, 1, 1]),
}
# fmt: on

THEOREMS = {
    "trapping": TRAPPING,
    "limit sets": LIMIT_SETS,
    "Lyapunov and LaSalle": LYAPUNOV,
    "linearisation": LINEARISATION,
    "persistence": PERSISTENCE,
    "Perron and Frobenius": WEIGHTS,
    "fixed points": FIXED_POINTS,
    "Dulac": PLANE,
}
CASES = {f"{theorem}: {name}": case for theorem, cases in THEOREMS.items() for name, case in cases.items()}
