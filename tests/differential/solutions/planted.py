"""Changes to a model after which some of the usual theorems are false, for some parameter values or for all."""

from random import Random

from .families import pick, random_member

# The terms of X' and of Y', and the positive equilibrium.
_CYCLES = [
    # Schnakenberg's reaction: its one equilibrium is unstable.
    (["+ 1/10", "- X", "+ X^2*Y"], ["+ 1/2", "- X^2*Y"], "3/5", "25/18"),
    # Lotka and Volterra's: the Volterra function is constant, so only the invariance step fails.
    (["+ u1*X", "- X*Y"], ["+ X*Y", "- u2*Y"], "u2", "u1"),
    # Rosenzweig and MacArthur's: a cycle where u1 > 2.
    (["+ X*(1 - X/(1 + u1))", "- X*Y/(1 + X)"], ["+ 2*X*Y/(1 + X)", "- Y"], "1", "2*u1/(1 + u1)"),
]


def _add_cycle(system, random):
    first, second, system.disease_free["X"], system.disease_free["Y"] = random.choice(_CYCLES)
    system.terms |= {"X": list(first), "Y": list(second)}


def _attached_cycle(system, random):
    _add_cycle(system, random)
    if random.random() < 0.3:
        system.flow(None, "X", f"{system.infected[0]}*X/(50 + 50*{system.infected[0]})")


def _driving_cycle(system, random):
    _add_cycle(system, random)
    name = random.choice(system.transmission)
    system.substitute({name: f"{name}*X"})


def _second_attractor(system, random):
    """A switch beside the model, which rests at 1 or at 3."""
    system.terms["X"], system.disease_free["X"] = ["+ 6*(1 + X^2)/(11 + X^2)", "- X"], "3"
    if random.random() < 0.5:
        system.substitute({system.transmission[0]: f"{system.transmission[0]}*X"})


def _allee_effect(system, random):
    """Of the hosts, who then rest at 0, 1 or 2, if they are born at a constant rate; else of a species beside them."""
    if "+ Lambda" in system.terms.get("S", []) and "U" not in system.terms:
        deaths = [term[2:] for term in system.terms["S"] if term[0] == "-"][-1]
        system.terms["S"][system.terms["S"].index("+ Lambda")] = f"+ 3*{deaths}*S/(2 + S^2)"
        system.disease_free["S"] = "2"
    else:
        system.terms["X"], system.disease_free["X"] = ["+ X*(X - 1)*(2 - X)"], "2"


def _backward_bifurcation(system, random):
    source = random.choice(system.infected)
    if random.random() < 0.5 and "S" in system.terms and source != "W":
        system.flow(source, "S", f"u1*{source}/(1 + u2*{source})")
    else:
        system.substitute({name: f"{name}*(1 + u1*{source})" for name in system.transmission})


def _superinfection(system, random):
    """One strain takes over the hosts of another; or, within one strain, contact speeds the first stage."""
    if "Ic" in system.terms and system.family == "strains" and random.random() < 0.7:
        # Each of three beats the next, and they may chase each other for ever.
        system.flow("Ia", "Ic", "u2*Ia*Ic")
        system.flow("Ic", "Ib", "u3*Ic*Ib")
    source, target = ("Ib", "Ia") if system.family == "strains" else system.infected[:2]
    system.flow(source, target, f"u1*{source}*{target}")


def _unbounded_compartment(system, random):
    source = random.choice(system.compartments)
    system.add("X", empty=True)
    system.terms["X"] = random.choice(
        [
            [f"+ {source}"],
            [f"+ {source}", "+ u1*X", "- u2*X"],
            [f"+ {source}*X", "- u1*X"],
            [f"+ {source}", "- u1*X/(1 + X)"],
            [f"+ {source}", "+ X^2", "- u1*X"],
        ]
    )


def _predator(system, random):
    """It may invade the disease-free state, and then hold the hosts below the threshold."""
    prey = random.choice([name for name in system.terms if name not in system.empty])
    meal = random.choice([f"u1*{prey}*X", f"u1*{prey}*X/(1 + {prey})"])
    system.flow(prey, system.add("X", empty=True), meal)
    system.move("X", None, "u2")
    system.disease_free["X"] = "0"


def _frozen_compartment(system, random):
    """It moves only while there is infection, so that it may come to rest anywhere."""
    source = random.choice(system.infected)
    system.terms["X"], system.disease_free["X"] = [f"+ {source}", f"- {source}*X"], "1"


def _constant_removal(system, random):
    system.flow(random.choice([name for name in system.terms if name not in system.empty]), None, "u1")


def _leaking_domain(system, random):
    members = random.sample(system.compartments, random.randint(1, min(2, len(system.terms))))
    system.domain.append((members, "1/2"))


def _can_take(system, change):
    if change is _superinfection:
        return system.family in ("stages", "strains") and len(system.infected) > 1
    if change in (_predator, _constant_removal, _leaking_domain):
        return not system.totals and not system.domain
    return True


_CHANGES = {
    _attached_cycle: 3,
    _driving_cycle: 2,
    _second_attractor: 2,
    _allee_effect: 2,
    _backward_bifurcation: 3,
    _superinfection: 3,
    _unbounded_compartment: 3,
    _predator: 3,
    _frozen_compartment: 1,
    _constant_removal: 1,
    _leaking_domain: 1,
}


def random_system(seed):
    random = Random(f"solutions {seed}")
    system = random_member(random)
    if random.random() < 0.35 and len(system.terms) <= 6:
        change = pick(random, {each: weight for each, weight in _CHANGES.items() if _can_take(system, each)})
        change(system, random)
        system.planted = change.__name__.strip("_").replace("_", " ")
    return system
