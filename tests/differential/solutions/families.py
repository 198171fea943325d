"""Random models of the families whose global theorems papers state."""

from itertools import pairwise

from .system import Claim, System

INCIDENCES = {"mass-action": 10, "saturating": 3, "Beddington": 2, "Crowley-Martin": 2, "standard": 3}
POPULATIONS = {"open": 6, "open, with own death rates": 4, "conserved": 3, "logistic": 2, "in shares": 2}


def pick(random, weights):
    return random.choices(list(weights), list(weights.values()))[0]


class Builder:
    def __init__(self, random, family):
        self.random, self.system = random, System(family)
        self.incidence, self.population = pick(random, INCIDENCES), pick(random, POPULATIONS)

    def has(self, feature, chance):
        if found := self.random.random() < chance:
            self.system.features.add(feature)
        return found

    def contact(self, beta, susceptible, source, total="N"):
        self.system.features.add(f"{self.incidence} incidence")
        divisor = {
            "mass-action": "",
            "saturating": f"/(1 + a*{source})",
            "Beddington": f"/(1 + a*{source} + b*{susceptible})",
            "Crowley-Martin": f"/((1 + a*{source})*(1 + b*{susceptible}))",
            "standard": f"/{total}",
        }[self.incidence]
        return f"{beta}*{susceptible}*{source}{divisor}"

    def course(self, tag, stages, latent):
        """Add a chain of infected stages, and return them."""
        chain = [f"E{tag}"] * latent + [f"I{tag}{stage if stages > 1 else ''}" for stage in range(1, stages + 1)]
        for name in chain:
            self.system.add(name, infected=True)
        for source, target in pairwise(chain):
            self.system.move(source, target, f"k_{source}")
        return chain

    def recovery(self, tag, last, susceptible, chances=(0.5, 0.25)):
        """Lead out of the last stage, and return the compartments that this adds."""
        system, (immunity, waning) = self.system, chances
        if not self.has("immunity", immunity):
            if self.has("return to the susceptible", 0.3):
                system.move(last, susceptible, f"gamma{tag}")
            return []
        system.move(last, recovered := system.add(f"R{tag}", empty=True), f"gamma{tag}")
        if self.has("waning", waning):
            system.move(recovered, susceptible, f"omega{tag}")
        return [recovered]

    def demography(self, tag, members, population=None):
        """Add births and deaths. The first member is the susceptible one."""
        system, population, first = self.system, population or self.population, members[0]
        system.features.add(f"population {population}")
        total, own_rates = f"N{tag}", population == "open, with own death rates"
        system.let[total] = " + ".join(members)
        for name in members[population == "logistic" :]:
            system.move(name, None, f"mu_{name}" if own_rates else f"mu{tag}")
        if population == "logistic":
            crowd = total if self.has("crowding by all", 0.3) else first
            system.flow(None, first, f"rho{tag}*{first}*(1 - {crowd}/K{tag})")
        elif population == "conserved":
            system.flow(None, first, f"mu{tag}*{total}")
            system.totals[total] = members
        elif population == "in shares":
            del system.terms[first], system.let[total]
            system.substitute({total: "1", first: f"1 - {' - '.join(members[1:])}"})
            system.domain.append((members[1:], "1"))
        else:
            system.flow(None, first, f"Lambda{tag}")
        if population in ("open", "logistic") and self.has("deaths from the disease", 0.4):
            system.move([name for name in members if name in system.infected][-1], None, f"alpha{tag}")


def _stages(builder):
    system, random = builder.system, builder.random
    susceptible = [system.add("S")]
    count = pick(random, {1: 8, 2: 5, 3: 3, 4: 2, 6: 1, 9: 0.5})
    chain = builder.course("", count, builder.has("latency", 0.5))
    infectious = [name for name in chain if name != "E"]
    sources = [name for name in infectious if name == infectious[0] or random.random() < 0.7]
    forces = [(f"beta_{name}", name) for name in sources]
    if system.family == "reservoir":
        system.flow(None, system.add("W", infected=True), f"xi*{infectious[-1]}")
        system.move("W", None, "delta")
        forces = [*forces[: random.randrange(2)], ("beta_W", "W")]
    if builder.population != "logistic" and builder.has("vaccination", 0.25):
        susceptible.append(system.add("U"))
        system.move("S", "U", "phi")
        if builder.has("waning of the vaccine", 0.4):
            system.move("U", "S", "theta")
    entries = {"": chain[0]}
    if len(chain) > 1 and builder.has("branching at infection", 0.25):
        entries = {f"{system.share('p')}*": chain[0], "(1 - p)*": chain[1]}
    leaks = {"S": ""}
    if "U" in susceptible and builder.has("leaky vaccine", 0.6):
        leaks["U"] = f"{system.share('sigma')}*"
    for name, leak in leaks.items():
        for beta, source in forces:
            for part, entry in entries.items():
                system.flow(name, entry, part + leak + builder.contact(beta, name, source))
    if len(chain) > 2 and builder.has("branching between stages", 0.3):
        system.move(chain[0], random.choice(chain[2:]), "kappa")
    if len(chain) > 1 and builder.has("amelioration", 0.3):
        for stage in random.sample(range(1, len(chain)), random.randint(1, len(chain) - 1)):
            system.move(chain[stage], chain[stage - 1], f"h_{chain[stage]}")
    recovered = builder.recovery("", chain[-1], "S", (0.65, 0.3))
    if recovered and builder.has("relapse", 0.2):
        system.move("R", infectious[0], "eta")
        system.infected.append("R")
    builder.demography("", susceptible + chain + recovered)


def _groups(builder):
    system, random = builder.system, builder.random
    tags = "abcde"[: pick(random, {2: 6, 3: 3, 4: 1, 5: 1})]
    system.features.add(f"{len(tags)} groups")
    latent, is_ring, state = builder.has("latency", 0.35), builder.has("groups in a ring", 0.4), random.getstate()
    members = {}
    for tag in tags:
        random.setstate(state)  # Every group has the same course.
        chain = [system.add(f"S{tag}"), *builder.course(tag, 1, latent)]
        members[tag] = chain + builder.recovery(tag, chain[-1], chain[0], (0.35, 0.2))
    for place, tag in enumerate(tags):
        for other in (tag, tags[place - 1]) if is_ring else tags:
            rate = builder.contact(f"beta_{tag}{other}", f"S{tag}", f"I{other}", f"N{other}")
            system.flow(f"S{tag}", members[tag][1], rate)
    for tag in tags:
        builder.demography(tag, members[tag])


def _strains(builder):
    system, random = builder.system, builder.random
    builder.population = pick(random, {"open": 2, "open, with own death rates": 3, "conserved": 1, "in shares": 1})
    tags, members, chains = "abc"[: random.choice((2, 2, 3))], [system.add("S")], {}
    for tag in tags:
        chains[tag] = builder.course(tag, 1, builder.has("latency", 0.25))
        system.flow("S", chains[tag][0], builder.contact(f"beta_{tag}", "S", f"I{tag}"))
        members += chains[tag]
    if builder.has("immunity", 0.4):
        members.append(system.add("R", empty=True))
        for tag in tags:
            system.move(f"I{tag}", "R", f"gamma{tag}")
    if builder.has("mutation", 0.2):
        system.move("Ib", chains["a"][0], "nu")
    losers = tuple(name for tag in tags[1:] for name in chains[tag])
    system.boundary_claims = [Claim("globally_stable", "without", "", losers)]
    builder.demography("", members)
    susceptible = "S" if "S" in system.terms else f"(1 - {' - '.join(members[1:])})"
    total = "N" if "S" in system.terms else "1"
    divisor = {"standard": f"/{total}", "mass-action": "", "saturating": ""}.get(
        builder.incidence, f"/(1 + b*{susceptible})"
    )
    conditions = []
    for tag in tags[1:]:
        gain = "*".join([f"beta_{tag}*{susceptible}{divisor}", *(f"k_{name}" for name in chains[tag][:-1])])
        loss = "*".join(f"({_rate_out(system, name)})" for name in chains[tag])
        conditions.append(f"{gain} {random.choice(('<', '<='))} {loss}")
    system.boundary_claims.append(Claim("globally_stable", "without", " and ".join(conditions), losers))


def _rate_out(system, name):
    return " + ".join(term[2:].removesuffix(f"*{name}") for term in system.terms[name] if term[0] == "-")


def _vectors(builder):
    system, random = builder.system, builder.random
    hosts = [system.add("Sh"), *builder.course("h", random.choice((1, 1, 1, 2)), builder.has("latency", 0.3))]
    last = hosts[-1]
    hosts += builder.recovery("h", last, "Sh")
    species = {}
    for tag in "vw"[: 1 + builder.has("two vectors", 0.2)]:
        species[tag] = [system.add(f"S{tag}"), *builder.course(tag, 1, builder.has("latency in vectors", 0.3))]
        system.flow("Sh", hosts[1], builder.contact(f"beta_h{tag}", "Sh", f"I{tag}", "Nh"))
        system.flow(f"S{tag}", species[tag][1], builder.contact(f"beta_{tag}h", f"S{tag}", last, "Nh"))
    builder.demography("h", hosts)
    for tag, members in species.items():
        builder.demography(tag, members, random.choice((builder.population, "open")))


def _virus(builder):
    system = builder.system
    builder.incidence = builder.incidence.replace("standard", "mass-action")
    system.add("T")
    chain = builder.course("", 1, builder.has("latency", 0.3))
    system.flow("T", chain[0], builder.contact("beta", "T", system.add("P", infected=True)))
    system.flow(None, "P", "xi*I")
    if builder.has("infection from cell to cell", 0.25):
        system.flow("T", chain[0], "beta_I*T*I")
    for name in system.compartments:
        system.move(name, None, f"mu_{name}")
    system.flow(None, "T", "Lambda")
    if builder.has("population logistic", 0.2):
        system.flow(None, "T", "rho*T*(1 - T/K)")
    if builder.has("cure of cells", 0.15):
        system.move(chain[0], "T", "gamma")
    bilinear = {}
    for name, target in (("Z", "I"), ("A", "P")):
        if builder.has(f"immune response to {target}", 0.6 if name == "Z" else 0.25):
            system.flow(target, None, f"q_{name}*{target}*{system.add(name, empty=True)}")
            system.move(name, None, f"mu_{name}")
            if builder.has("bilinear immune response", 0.6):
                system.flow(None, name, f"c_{name}*{target}*{name}")
                bilinear[name] = f"c_{name}*{target} <= mu_{name}"
            else:
                system.features.add("linear immune response")
                system.flow(None, name, f"c_{name}*{target}")
    for absent in dict.fromkeys([*((name,) for name in bilinear), tuple(bilinear)] if bilinear else []):
        condition = " and ".join(bilinear[name] for name in absent)
        system.boundary_claims.append(Claim("globally_stable", "without", condition, absent))


_FAMILIES = {
    "stages": (_stages, 7),
    "reservoir": (_stages, 2),
    "groups": (_groups, 2),
    "strains": (_strains, 2),
    "vectors": (_vectors, 2),
    "virus": (_virus, 3),
}


def random_member(random):
    family = pick(random, {name: weight for name, (_, weight) in _FAMILIES.items()})
    builder = Builder(random, family)
    _FAMILIES[family][0](builder)
    system = builder.system
    if builder.has("numbers for rates", 0.2):
        rates = [name for name in system.parameters if name not in system.transmission]
        rates = [name for name in rates if f"{name} < 1" not in system.assume and random.random() < 0.7]
        system.substitute({name: random.choice(("1", "2", "3", "1/2", "1/5", "0.3", "1.25")) for name in rates})
    return system
