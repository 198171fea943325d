"""Kuniya, "Global stability of a multi-group age-structured SIR epidemic model".

The next-generation operator is derived for any kernels and rates. The propositions are applied to instances whose
hypotheses are checked. The paper only names the method of Proposition 6, so the Lyapunov functional here is our own.
"""

import sympy as sp
from matplotlib.figure import Figure

import epiproof as ep

a, sigma, rho, x = sp.symbols("a sigma rho x")
PAIR = (1, 2)


def rate(name: str, group: object, *ages: sp.Expr) -> sp.Expr:
    return sp.Function(f"{name}{group}")(*ages)


def population(group: int, age: sp.Expr) -> sp.Expr:
    return sp.Symbol(f"b{group}") * sp.exp(-sp.Integral(rate("mu", group, x), (x, 0, age)))


def still_infected(group: int, entering: sp.Expr) -> sp.Expr:
    """Those of age σ who were infected at the rate `entering` at each earlier age ρ."""

    def lost(age: sp.Expr) -> sp.Expr:
        return sp.Integral(rate("mu", group, x) + rate("gamma", group, x), (x, 0, age))

    return sp.Integral(sp.exp(lost(rho) - lost(sigma)) * entering, (rho, 0, sigma))


def groups(
    forces: list[str], *, ageing: str = "", functions: tuple[str, ...] = (), let: dict[str, str] | None = None
) -> ep.Model:
    """The model with these forces of infection. `ageing` is "(a)" for rates that are unspecified functions of age."""
    numbers, equations = range(1, len(forces) + 1), {}
    for j, force in zip(numbers, forces, strict=True):
        equations[f"S{j}"] = f"-({force} + mu{j}{ageing})*S{j}"
        equations[f"I{j}"] = f"{force}*S{j} - (mu{j}{ageing} + gamma{j}{ageing})*I{j}"
    return ep.Model(
        equations,
        infected=[f"I{j}" for j in numbers],
        let=let,
        functions=[*functions, *(f"{name}{j}" for name in ("mu", "gamma") for j in numbers if ageing)],
        age={"max": "inf"},
        boundary={f"S{j}": f"b{j}" for j in numbers} | {f"I{j}": 0 for j in numbers},
    )


def build() -> ep.Paper:
    paper = ep.Paper(
        "kuniya_multigroup", r"A multi-group age-structured SIR model:\\ the results of Kuniya, derived again"
    )
    paper.text(
        r"This appendix follows T.~Kuniya, \emph{Global stability of a multi-group age-structured SIR epidemic model} "
        "(in Japanese). Its formulas are derived here for two groups. Its propositions are cited, and applied to "
        "instances whose hypotheses are proved here. A table gives each result's basis."
    )
    for section in (operator, propositions, lyapunov, example):
        section(paper)
    return paper


def operator(paper: ep.Paper) -> None:
    model = ep.load_model("kuniya_multigroup")
    paper.section("The next-generation operator")
    paper.text("The model is")
    paper.show(model, "equations", "disease_free", "next_generation")
    derived, same = ep.derive(model).formulas.next_generation.operator, []
    for j in PAIR:
        sources = (rate("beta", f"{j}{k}", a, sigma) * still_infected(k, rate("phi_I", k, rho)) for k in PAIR)
        printed = population(j, a) * sp.Integral(sp.Add(*sources), (sigma, 0, sp.oo))
        same.append(ep.prove_identity(derived[f"phi_I{j}"], printed))
    paper.record("K", "The next-generation operator is as printed", *same)
    paper.cite("Proposition 1", "The problem is well posed")

    product = groups(
        [f"p{j}(a)*J" for j in PAIR],
        ageing="(a)",
        functions=("p1", "p2", "q1", "q2"),
        let={"J": "integral(q1(x)*I1(x) + q2(x)*I2(x), x)"},
    )
    paper.text(r"If $\beta_{jk}(a, \sigma) = p_j(a)\,q_k(\sigma)$, then $K$ has rank one.")
    paper.show(product, "R0")
    sources = (rate("q", k, sigma) * still_infected(k, population(k, rho) * rate("p", k, rho)) for k in PAIR)
    explicit = sp.Integral(sp.Add(*sources), (sigma, 0, sp.oo))
    paper.record(
        "Proposition 4", "For a product kernel, R0 is explicit", ep.prove_identity(ep.derive(product).R0, explicit)
    )


def propositions(paper: ep.Paper) -> None:
    paper.section("Existence and uniqueness")
    kernels = ["c*(1 + exp(-a*x/400))", "c/10"]
    model = groups([f"integral({kernels[j - 1]}*I1(x) + {kernels[2 - j]}*I2(x), x)" for j in PAIR])
    paper.text(
        r"Take constant rates, $\beta_{11} = \beta_{22} = c\,(1 + e^{-a\sigma/400})$ and "
        r"$\beta_{12} = \beta_{21} = c/10$. This kernel is no product. For all parameter values it meets Assumption~1, "
        r"and also the inequality of Proposition~5, because $\beta_{jk} P_k$ falls with $\sigma$."
    )
    for label, summary, claim in (
        ("Proposition 2", "Assumption 1 holds, so R0 < 1 makes the disease die out", "stable(disease_free) if R0 < 1"),
        ("Proposition 3", "R0 > 1: an endemic state exists", "exists(endemic) if R0 > 1"),
        ("Proposition 5", "Its inequality holds, so that state is unique", "unique(endemic)"),
    ):
        paper.record(label, summary, *ep.prove(model, claim))


def g(u: sp.Expr) -> sp.Expr:
    return u - 1 - sp.log(u)


def lyapunov_identities(count: int) -> list[ep.Finding]:
    """Differentiate the functional by the model's own equations, at one age, and then sum what is left over."""
    numbers = range(1, count + 1)
    total = " + ".join(f"I{j}(x)" for j in numbers)
    rates = groups([f"beta{j}*J" for j in numbers], let={"J": f"integral({total}, x)"}).written
    y, J_star = ({j: sp.Symbol(f"{name}{j}") for j in numbers} for name in ("y", "Jstar"))
    J, S_star, u = sp.symbols("J Sstar u")
    now, at_rest = sp.Add(*(J_star[k] * y[k] for k in numbers)), sp.Add(*J_star.values())
    findings, left_over = [], sp.S.Zero
    for j in numbers:
        S, I, beta, mu = sp.symbols(f"S{j} I{j} beta{j} mu{j}")  # noqa: E741  The paper's name.
        moving, resting = {S: S_star * u, I: 0, J: now}, {S: S_star, I: 0, J: at_rest}
        density = S_star * g(S / S_star)
        susceptible = density.diff(S) * rates[S.name] + density.diff(S_star) * rates[S.name].xreplace(resting)
        # The infected are lost at a constant rate, which their gains balance at rest.
        infected = g(y[j]).diff(y[j]) * (rates[I.name].xreplace(moving) - y[j] * rates[I.name].xreplace(resting))
        falling = -S_star * (mu * g(u) + beta * sum(J_star[k] * g(u * y[k] / y[j]) for k in numbers))
        cross = sum(J_star[k] * (g(y[k]) - g(y[j])) for k in numbers)
        sides = (susceptible.xreplace(moving) + infected, falling + beta * S_star * cross)
        findings.append(ep.prove_identity(*(sp.expand_log(side, force=True) for side in sides)))
        left_over += J_star[j] / at_rest * cross
    return [*findings, ep.prove_identity(left_over, 0)]


def lyapunov(paper: ep.Paper) -> None:
    paper.section("A Lyapunov functional")
    paper.text(
        r"Let $\beta_{jk} = \beta_j(a)$, with $\mu_j$ and $\gamma_j$ constant. Put $J_j = \int I_j\,da$, "
        r"$r_j = \mu_j + \gamma_j$, $u_j = S_j/S_j^*$, $y_j = J_j/J_j^*$ and $g(u) = u - 1 - \log u$. The paper only "
        "names its method; the functional here is"
        r"\[V = \sum_j \frac{1}{r_j}\Bigl[\int_0^\infty S_j^*\,g(u_j)\,da + J_j^*\,g(y_j)\Bigr].\]"
        r"Transport in age adds nothing to $V'$, since $u_j = 1$ at birth and $S_j^*$ vanishes at infinity. With "
        r"$r_j J_j^* = \int \beta_j S_j^*\,da \sum_k J_k^*$, the derivative of the $j$th bracket is the integral of"
        r"\[-S_j^*\Bigl[\mu_j\,g(u_j) + \beta_j \sum_k J_k^*\,g\Bigl(\frac{u_j y_k}{y_j}\Bigr)\Bigr]"
        r" + \beta_j S_j^* \sum_k J_k^*\bigl(g(y_k) - g(y_j)\bigr).\]"
        r"In $V'$ the last terms add up to a multiple of $\sum_{j,k} J_j^* J_k^* (g(y_k) - g(y_j)) = 0$, so "
        r"$V' \le 0$. Both identities are checked for one to four groups."
    )
    identities = [finding for count in range(1, 5) for finding in lyapunov_identities(count)]
    paper.record("Proposition 6", "The Lyapunov identity, for one to four groups", *identities)
    paper.cite("Proposition 6", "Orbits are compact, and the invariance principle gives global stability")


def example(paper: ep.Paper) -> None:
    model = ep.load_model("two_groups")
    paper.section("An instance of Propositions 4 and 6")
    paper.text(r"With $b_1 = 100$ and $b_2 = 50$, take")
    paper.show(model, "equations", "R0")
    assert model.age is not None
    explicit = sp.S.Zero
    for j in PAIR:
        mu, gamma = sp.symbols(f"mu{j} gamma{j}")
        exposure = model.let[f"beta{j}"] * model.age.boundary[f"S{j}"]
        explicit += sp.laplace_transform(exposure, a, mu, noconds=True) / (mu + gamma)
    paper.record(
        "Proposition 6", "R0 is the sum of the groups' own numbers", ep.prove_identity(ep.derive(model).R0, explicit)
    )
    unique, stable = ep.prove(model, "unique(endemic)", "stable(endemic)")
    paper.record("Proposition 4", "The kernel is a product, so the endemic state is unique", unique)
    paper.record("Proposition 6", "Its hypotheses hold, so that state is globally stable", stable)

    check = ep.evaluate(model, digits=8)
    [state] = check.endemic
    limit = float(state.state["J"] or "nan")
    paper.observe("Proposition 6", "Its characteristic roots are stable", state.stable is True, "at one point")
    paper.text(
        rf"At $\mu = (1/70, 1/80)$ and $\gamma = (4, 6)$, $\mathcal{{R}}_0 = {check.R0}$. By estimates, "
        rf"$J^* = {state.state['J']}$, and {state.unstable_roots} characteristic roots lie right of the axis."
    )
    figure = Figure(figsize=(8, 3), layout="constrained")
    left, right = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
    ep.plot(check, "I1", "I2", ax=left).set(title="(a)", xlim=(0, 25))
    ends = []
    for scale in (2, 6):
        start = {"S1": f"100*exp(-a/{scale})", "S2": "50*exp(-a/4)", "I1": "2*exp(-a/10)", "I2": 0}
        run = ep.simulate(model, 60, initial=start, last_age=400, points=601)
        ep.plot(run, "J", ax=right).set_title("(b)")
        ends.append(run.values["J"][-1])
    right.axhline(limit, color="black", linestyle=":")
    is_reached = all(abs(end / limit - 1) < 0.01 for end in ends)
    paper.observe("Proposition 6", "Solutions converge to it", is_reached, "two simulations, which end within 1%")
    paper.figure(figure, "figure1", r"(a) The endemic infected; (b) $J(t)$ from two starts, with $J^*$ dotted.")


if __name__ == "__main__":
    build().main()
