"""Seeded random models with epidemic structure. Each has a transmission rate `beta`."""

import math
import random
from dataclasses import replace
from fractions import Fraction

from .epidemic import TOTAL, Epidemic, Flow
from .expressions import inlined, names, tree

# The weights of the families, and the demographies that each can have.
_FAMILIES = {
    "stages": (40, "open " * 4 + "conserved logistic " * 3 + "closed remainder crowded immigration predator stopped"),
    "vector": (9, "open open conserved logistic"),
    "reservoir": (9, "open open conserved closed logistic"),
    "groups": (7, "open"),
    "strains": (9, "open open conserved logistic"),
    "delay": (20, "open open open open conserved logistic closed"),
}
_CONSTANT = ("conserved", "closed", "remainder", "stopped")
_MAY_VANISH = ("w", "v", "alpha", "rho", "h", "q", "p", "eta", "leak", "m")


def random_epidemic(seed):
    chance = random.Random(f"model {seed}")
    family = chance.choices(list(_FAMILIES), [weight for weight, _ in _FAMILIES.values()])[0]
    builder = _Builder(chance, Epidemic(family, chance.choice(_FAMILIES[family][1].split())))
    getattr(builder, family)()
    return builder.finished()


class _Builder:
    def __init__(self, chance, model):
        self.chance, self.model = chance, model
        self.is_constant = model.demography in _CONSTANT
        self.has_births = model.demography not in ("closed", "stopped")
        self.states = [{}]

    def has(self, feature, probability):
        if found := self.chance.random() < probability:
            self.model.features.append(feature)
        return found

    def pick(self, *features):
        self.model.features.append(self.chance.choice(features))
        return self.model.features[-1]

    def rate(self, name, low=0.2, high=3):
        drawn = math.exp(self.chance.uniform(math.log(low), math.log(high)))
        self.model.values.setdefault(name, Fraction(f"{drawn:.2g}"))
        return name

    def share(self, name):
        if name not in self.model.shares:
            self.model.shares.append(name)
        return self.rate(name, 0.1, 0.9)

    def flow(self, source, target, rate, is_new=False, is_inherited=False):
        self.model.flows.append(Flow(source, target, tree(rate), is_new, is_inherited))
        for name in (source, target):
            if name and name not in self.model.compartments:
                self.model.compartments.append(name)

    def move(self, source, target, rate):
        self.flow(source, target, f"{rate}*{source}")

    def either(self, states):
        """Combine the disease-free states so far with those of one more population."""
        self.states = [old | new for old in self.states for new in states]

    def incidence(self, contact, infectious, size="N"):
        """Return a force of infection."""
        forms = ["mass action"] * 3 + ["standard incidence"] * 2 + ["saturating incidence"] * 2 + ["convex incidence"]
        form = self.pick(*forms[: 7 + (self.model.family == "stages")])
        if form == "standard incidence":
            return f"{contact}*{infectious}/{size}"
        if form == "saturating incidence":
            return f"{contact}*{infectious}/(1 + {self.rate('h')}*{infectious})"
        if form == "convex incidence":
            return f"{contact}*{infectious}*(1 + {self.rate('h', 0.5, 9)}*{infectious})"
        return f"{contact}*{infectious}"

    def course(self, most):
        """Add the stages from infection by `force` to recovery, and return what is infectious."""
        model, chance = self.model, self.chance
        count = min(most, chance.choice([1, 1, 1, 2, 2, 2, 3, 3, 4]))
        latent = ["E", "E2", "E3"][: chance.randrange(count)]
        infectious = ["I", "J", "J2", "J3"][: count - len(latent)]
        stages = model.infected = latent + infectious
        model.features += ["several stages"] * (count > 1)
        if count > 1 and self.has("branching at infection", 0.25):
            self.flow("S", stages[0], f"(1 - {self.share('p')})*force*S", is_new=True)
            self.flow("S", stages[1], "p*force*S", is_new=True)
        else:
            self.flow("S", stages[0], "force*S", is_new=True)
        end = "R" if self.has("immunity", 0.6) else "S" if self.is_constant else chance.choice(["S", None])
        for index, stage in enumerate(stages[:-1]):
            onwards, other = self.rate(f"sigma{index + 1}"), [*stages, end][index + 2]
            if "p" not in model.shares and self.has("branching", 0.35):
                self.move(stage, stages[index + 1], f"{self.share('p')}*{onwards}")
                self.move(stage, other, f"(1 - p)*{onwards}")
            else:
                self.move(stage, stages[index + 1], onwards)
        last, recovery = stages[-1], self.rate("gamma")
        is_limited = model.family == "stages" and self.has("saturating treatment", 0.12)
        self.move(last, end, f"{recovery}/(1 + {self.rate('b', 1, 9)}*{last})" if is_limited else recovery)
        if not self.is_constant and self.has("deaths from the disease", 0.4):
            self.move(last, None, self.rate("alpha"))
        if end == "R":
            self.after_recovery(stages[0])
        if self.has_births and self.has("vertical transmission", 0.15):
            is_own = stages[0] == "I"
            self.flow("S", stages[0], f"{self.share('q')}*mu*I", is_new=is_own, is_inherited=is_own)
        return f"(I + {self.rate('eta', 0.1, 2)}*{last})" if last != "I" else "I"

    def after_recovery(self, first):
        if self.has("waning", 0.5):
            self.move("R", "S", self.rate("w", 0.05, 1))
        if self.has_births and self.has("relapse", 0.15):
            self.move("R", "I", self.rate("rho", 0.05, 1))
            self.model.infected.append("R")
        elif self.model.family == "stages" and self.has("reinfection", 0.12):
            self.flow("R", first, f"{self.rate('kappa')}*force*R", is_new=True)

    def population(self, hosts, susceptible="S", suffix=""):
        """Add births and deaths, and perhaps vaccination."""
        model, kind, size = self.model, self.model.demography, f"N{suffix}"
        can_vaccinate = (
            self.has_births and kind not in ("predator", "immigration") and model.family in ("stages", "reservoir")
        )
        if is_vaccinated := can_vaccinate and len(hosts) < 5 and self.has("vaccination", 0.25):
            hosts = [*hosts, "V"]
            self.move("S", "V", self.rate("v", 0.05, 1))
            self.move("V", "S", self.rate("u", 0.05, 1))
            if self.has("leaky vaccine", 0.5):
                self.flow("V", model.infected[0], f"{self.share('leak')}*force*V", is_new=True)
        model.let[size] = tree(" + ".join(hosts))
        death = settled = self.rate("mu", 0.05, 0.9)
        if kind == "open":
            births = self.rate(f"Lambda{suffix}")
            sizes = [f"{births}/mu"]
        elif kind in ("logistic", "predator"):
            parents = "N" if is_vaccinated else self.chance.choice(["N", "S"])
            births = f"{self.rate('r', 0.2, 4)}*{parents}*(1 - N/{self.rate('K', 1, 9)})"
            sizes = ["K*(1 - mu/r)", "0"]
        elif kind == "immigration":
            births = f"{self.rate('Lambda')} + {self.rate('r')}*S*(1 - S/{self.rate('K', 1, 9)})"
            sizes = ["K*(r - mu + sqrt((r - mu)*(r - mu) + 4*r*Lambda/K))/(2*r)"]
        elif kind == "crowded":
            births, death, settled = f"{self.rate('r', 0.2, 4)}*N", f"(mu + {self.rate('c', 0.1, 1)}*N)", "r"
            sizes = ["(r - mu)/c", "0"]
        elif kind == "remainder":
            births, sizes = "mu*K", [self.rate("K", 1, 9)]
        else:
            births, sizes = f"{self.rate('r')}*N" if kind == "stopped" else "mu*N", [TOTAL]
            model.conserved, model.total = hosts, Fraction(self.chance.choice([1, 1, 2, 5, 10]))
        if kind != "closed":
            self.flow(None, susceptible, births)
            for name in hosts:
                self.move(name, None, death)
        share = f"v/(v + u + {settled})"
        states = [
            {"S": f"{each}*(1 - {share})", "V": f"{each}*{share}"} if is_vaccinated else {susceptible: each}
            for each in sizes
        ]
        if kind == "predator":
            for name in hosts:
                self.move(name, None, f"{self.rate('k')}*P")
            self.flow(None, "P", f"{self.rate('g', 0.1, 1)}*k*N*P")
            self.move("P", None, self.rate("d"))
            states.append({"S": "d/(g*k)", "P": "(r*(1 - d/(g*k*K)) - mu)/k"})
        self.either(states)

    def stages(self):
        infectious = self.course(2 if self.model.demography == "predator" else 4)
        self.model.let["force"] = tree(self.incidence("beta", infectious))
        self.population(list(self.model.compartments))

    def reservoir(self):
        infectious = self.course(2)
        self.population(list(self.model.compartments))
        self.flow(None, "W", f"{self.rate('xi')}*{infectious}")
        self.move("W", None, self.rate("delta"))
        self.model.infected.append("W")
        force = f"beta*W/({self.rate('D')} + W)" if self.has("saturating incidence", 0.5) else "beta*W"
        direct = f" + {self.rate('chi', 0.05, 1)}*I" if self.has("two routes", 0.4) else ""
        self.model.let["force"] = tree(force + direct)

    def vector(self):
        infectious = self.course(2)
        self.population(list(self.model.compartments))
        per_host = "/N" if self.has("standard incidence", 0.5) else ""
        self.model.let["force"] = tree(f"beta*Y{per_host}")
        self.flow("X", "Y", f"{self.rate('chi')}*X*{infectious}{per_host}", is_new=True)
        self.model.infected.append("Y")
        for name in "XY":
            self.move(name, None, self.rate("nu", 0.3, 2))
        if self.has("logistic vectors", 0.25):
            self.flow(None, "X", f"{self.rate('f', 0.5, 6)}*(X + Y)*(1 - (X + Y)/{self.rate('M', 1, 9)})")
            self.either([{"X": "M*(1 - nu/f)"}, {}])
        else:
            self.flow(None, "X", self.rate("A"))
            self.either([{"X": "A/nu"}])

    def groups(self):
        self.model.infected = ["I1", "I2"]
        is_standard, returns = self.has("standard incidence", 0.4), self.has("no immunity", 0.5)
        first, second = ("I1/N1", "I2/N2") if is_standard else ("I1", "I2")
        forces = [f"(beta*{first} + {self.rate('b12')}*{second})", f"{self.rate('b21')}*{first}"]
        if self.has("mixing within both groups", 0.6):
            forces[1] = f"({forces[1]} + {self.rate('b22', 0.05, 1)}*{second})"
        for group, force in zip("12", forces, strict=True):
            self.flow(f"S{group}", f"I{group}", f"{force}*S{group}", is_new=True)
            self.move(f"I{group}", f"S{group}" if returns else None, self.rate(f"gamma{group}"))
            self.population([f"S{group}", f"I{group}"], f"S{group}", group)

    def strains(self):
        self.model.infected = ["I1", "I2"]
        end = self.chance.choice(["S", "R"])
        for strain, contact in (("1", "beta"), ("2", self.rate("beta2"))):
            self.flow("S", f"I{strain}", f"{self.incidence(contact, f'I{strain}')}*S", is_new=True)
            self.move(f"I{strain}", end, self.rate(f"gamma{strain}"))
        link = self.pick("competition", "mutation", "superinfection")
        if link != "competition":
            self.move("I1", "I2", self.rate("m", 0.05, 1) + "*I2" * (link == "superinfection"))
        self.population(list(self.model.compartments))

    def delay(self):
        model, tau = self.model, self.rate("tau", 0.3, 4)
        kinds = ["latent delay", "latent delay", "fixed infectious period", "fixed immune period", "delayed force"]
        kind = self.pick(*kinds if self.has_births else ["fixed infectious period"])
        force = self.incidence("beta", "I")
        model.let["new"], model.infected = tree(f"{force}*S"), ["I"]
        survival, sojourn = ("exp(-mu*tau)*", "(1 - exp(-mu*tau))/mu") if self.has_births else ("", tau)
        if kind == "latent delay":
            waiting = "E" if self.is_constant or self.has("latent compartment", 0.5) else None
            self.flow("S", waiting, "new")
            self.flow(waiting, "I", f"{survival}past(new, tau)", is_new=True)
            if waiting:
                model.infected, model.sojourns = ["E", "I"], {"E": tree(sojourn)}
        else:
            self.flow("S", "I", f"past({force}, tau)*S" if kind == "delayed force" else "new", is_new=True)
        end = "R" if self.is_constant or self.has("immunity", 0.4) else None
        if kind == "fixed infectious period":
            self.flow("I", end, f"{survival}past(new, tau)")
            model.sojourns = {"I": tree(sojourn)}
        else:
            self.move("I", end, self.rate("gamma"))
            if kind == "fixed immune period":
                self.flow(end, "S", f"{survival}gamma*past(I, tau)")
            elif self.has("second delay", 0.15):
                self.flow(end, "S", f"exp(-mu*{self.rate('theta', 0.3, 4)})*gamma*past(I, theta)")
        self.population(list(model.compartments))

    def finished(self):
        model, chance = self.model, self.chance
        self.rate("beta", 0.15, 9)
        model.disease_free = [{name: tree(each) for name, each in state.items()} for state in self.states]
        if model.demography == "remainder":
            self.remove_susceptibles()
        hidden = {name: each for name, each in model.let.items() if chance.random() < 0.5}
        model.flows = [replace(flow, rate=inlined(flow.rate, hidden)) for flow in model.flows]
        model.let = {name: inlined(each, hidden) for name, each in model.let.items() if name not in hidden}
        used = set().union(*(names(flow.rate) for flow in model.flows))
        for _ in model.let:
            used = used.union(*(names(each) for name, each in model.let.items() if name in used))
        model.let = {name: each for name, each in model.let.items() if name in used}
        model.values = {name: each for name, each in model.values.items() if name in used}
        if "standard incidence" in model.features and model.values.get("r", math.inf) <= model.values.get("mu", 0):
            model.values["r"] += model.values["mu"]  # Without hosts the incidence would be 0/0.
        may_vanish = [name for name in _MAY_VANISH if name in used]
        if model.demography == "stopped":
            model.values |= {"r": Fraction(0), "mu": Fraction(0)}
        elif may_vanish and self.has("a value of 0", 0.2):
            model.values[chance.choice(may_vanish)] = Fraction(0)
        model.features = sorted(set(model.features))
        return model

    def remove_susceptibles(self):
        """Write S as what the others leave of K."""
        model = self.model
        model.compartments.remove("S")
        model.let |= {"S": tree(" - ".join(["K", *model.compartments])), "N": "K"}
        model.flows = [
            replace(flow, **{end: None for end in ("source", "target") if getattr(flow, end) == "S"})
            for flow in model.flows
            if {flow.source, flow.target} != {"S", None}
        ]
        model.disease_free[0].pop("S")
