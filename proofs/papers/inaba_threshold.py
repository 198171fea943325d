"""Inaba, "Threshold phenomena for an age-structured epidemic model".

The formulas of system (2.1) are derived for any kernel, mortality and life span, and compared with the paper's. Its
theorems are applied to instances whose hypotheses are checked. Equation numbers are the paper's.
"""

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

import epiproof as ep
from epiproof import Verdict

a, sigma, eta, x, z, B, gamma, omega = sp.symbols("a sigma eta x z B gamma omega")
beta, mu, force = sp.Function("beta"), sp.Function("mu"), sp.Function("lambda")


def population(age: sp.Expr) -> sp.Expr:
    return B * sp.exp(-sp.Integral(mu(x), (x, 0, age)))


def escape(age: sp.Expr) -> sp.Expr:
    return sp.exp(-sp.Integral(force(x), (x, 0, age)))


def printed_kernel(rate: sp.Expr) -> sp.Expr:
    """The kernel of (3.6), at the ages a and η."""
    weight = beta(a, sigma) * population(sigma) * sp.exp(-(gamma + rate) * (sigma - eta))
    return sp.Integral(weight, (sigma, eta, omega))


def instance(kernel: str, *, last_age: int = 80, recovery: object = "1/2") -> ep.Model:
    """System (2.1) with a constant mortality, and a kernel in the susceptible's age a and the infector's age x."""
    return ep.Model(
        {"S": "-(lambda + mu)*S", "I": "lambda*S - (mu + gamma)*I", "R": "gamma*I - mu*R"},
        infected=["I"],
        let={"lambda": f"integral(q*({kernel})*I(x), x)"},
        age={"max": last_age},
        boundary={"S": "B", "I": 0, "R": 0},
        values={"B": 1000, "mu": "1/80", "gamma": recovery, "q": "4e-5"},
    )


def build() -> ep.Paper:
    paper = ep.Paper(
        "inaba_threshold", r"Thresholds of an age-structured SIR model:\\ the results of Inaba, derived again"
    )
    paper.text(
        r"This appendix follows H.~Inaba, \emph{Threshold phenomena for an age-structured epidemic model}; numbers in "
        "brackets are its own. Its formulas are derived here for any kernel, mortality and life span. Its theorems "
        "are cited, and applied to instances whose hypotheses are proved here. A table gives each result's basis."
    )
    for section in (without_age, operators, threshold, steady_states, stability):
        section(paper)
    return paper


def without_age(paper: ep.Paper) -> None:
    model = ep.Model(
        {"S": "mu*N - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I", "R": "gamma*I - mu*R"}, infected=["I"]
    )
    paper.section("The model without age")
    paper.text("System (1.1) is")
    paper.show(model, "equations", "R0")
    paper.record("(1.2)", "R0 = β N/(γ + μ)", *ep.prove(model, "R0 == beta*N/(gamma + mu)"))
    below = ep.prove(model, "stable(disease_free) if R0 < 1", "not exists(endemic) if R0 <= 1")
    above = ep.prove(model, "exists(endemic) if R0 > 1", "unique(endemic)", "stable(endemic)")
    paper.record("Section 1", "R0 < 1: no endemic state, and the disease-free one is stable", *below)
    paper.record("Section 1", "R0 > 1: exactly one endemic state, which is stable", *above)

    volterra = "S - star(S)*log(S) + I - star(I)*log(I)"
    paper.record(
        "Section 1", "The endemic Volterra function V does not rise", *ep.prove(model, f"nonincreasing({volterra})")
    )
    falling = ep.prove(model, "nonincreasing(S - N*log(S) + I) if R0 <= 1")
    paper.record("Section 1", "R0 ≤ 1: the disease-free one, W, does not rise", *falling)
    attracting = ep.prove(model, "globally_stable(disease_free) if R0 <= 1", "globally_stable(endemic)")
    paper.record("Section 1", "Each of the two states is globally stable in its range", *attracting)
    paper.text(
        r"With $g(u) = u - 1 - \log u$, take $V = S^* g(S/S^*) + I^* g(I/I^*)$ and $W = N g(S/N) + I$. Along solutions"
        r"\[V' = -\frac{\mu N (S - S^*)^2}{S S^*}, \qquad "
        r"W' = -\frac{\mu (S - N)^2}{S} + (\gamma + \mu)(\mathcal{R}_0 - 1) I.\]"
    )


def operators(paper: ep.Paper) -> None:
    model = ep.load_model("inaba_threshold")
    derived = ep.derive(model)
    paper.section("Any kernel, mortality and life span")
    paper.text("System (2.1) is")
    paper.show(model, "equations", "disease_free", "next_generation", "growth_operator", "endemic")
    paper.cite("Section 2", "The problem is well posed, and solutions stay positive")

    growth = derived.growth_operator["lambda"]
    printed = sp.Integral(printed_kernel(z) * force(eta), (eta, 0, omega))
    paper.record("(3.6)", "The operator T is as printed", ep.prove_identity(growth, printed))
    size = sp.Integral(population(sigma), (sigma, 0, omega))
    paper.record(
        "(3.8), (3.9)",
        "T is proportional to B, so the critical population is as printed",
        ep.prove_identity(growth, B * growth.xreplace({B: 1})),
        ep.prove_identity(derived.critical_population, size / sp.Symbol("R0")),
    )
    steady = derived.formulas.steady_states
    caught = sp.Integral(sp.exp(-gamma * (a - sigma)) * force(sigma) * escape(sigma), (sigma, 0, a))
    paper.record(
        "(4.1)",
        "The steady profiles are as printed",
        ep.prove_identity(steady.profiles["S"], population(a) * escape(a)),
        ep.prove_identity(steady.profiles["I"], population(a) * caught),
    )
    printed = sp.Integral(printed_kernel(sp.S.Zero) * force(eta) * escape(eta), (eta, 0, omega))
    paper.record("(4.3), (4.4)", "So is the equation for λ", ep.prove_identity(steady.integrals["lambda"], printed))
    paper.text("These agree with (3.6), (4.1) and (4.3), once the order of integration is exchanged.")


def threshold(paper: ep.Paper) -> None:
    model = ep.load_model("age_assortative")
    paper.section("The threshold")
    paper.text("As an instance, let people mix most with their own age, for a life span of 80:")
    paper.show(model, "equations")
    invasion = ep.prove(model, "stable(disease_free) if R0 < 1", "unstable(disease_free) if R0 > 1")
    paper.record("Section 3", "Assumption 3.1 holds, so the disease invades just when R0 > 1", *invasion)
    paper.cite("Note 3.4", "R0 < 1: the disease-free state is globally stable")
    existence = ep.prove(model, "exists(endemic) if R0 > 1", "not exists(endemic) if R0 <= 1")
    paper.record("Proposition 4.1", "An endemic state exists just when R0 > 1", *existence)

    check = ep.evaluate(model, digits=10, only=["R0", "growth_rate", "endemic"])
    low, high = check.R0_bounds or ("0", "0")
    bounds = ep.prove(model, f"R0 > {low} - 1e-9", f"R0 < {high} + 1e-9", use_values=True)
    paper.record("Section 3", f"R0 = {check.R0} in this instance", *bounds)

    def radius(rate: object, digits: int) -> float:
        """In (3.6) the growth rate only adds to γ."""
        shifted = {"gamma": f"{model.values['gamma']} + {rate}"}
        return float(ep.evaluate(model, shifted, digits=digits, only=["R0"]).R0 or "nan")

    is_one = abs(radius(check.growth_rate, 10) - 1) < 1e-8
    paper.observe("Section 3", f"T has spectral radius 1 at the growth rate {check.growth_rate}", is_one, "to 8 digits")
    rates = {
        r0: ep.evaluate(model, {"R0": r0}, solve_for="q", digits=5, only=["growth_rate"]).growth_rate
        for r0 in (0.5, 0.999, 1.001)
    }
    has_sign = all((float(rate or "nan") > 0) == (r0 > 1) for r0, rate in rates.items())
    paper.observe("Section 3", "The growth rate has the sign of R0 - 1", has_sign, "at R0 = 0.5, 0.999 and 1.001")
    paper.text(
        rf"At $B = 1000$, $\gamma = 1/2$ and $q = 2 \cdot 10^{{-5}}$, $\mathcal{{R}}_0$ lies in $[{low}, {high}]$. "
        rf"By estimates, the growth rate is ${check.growth_rate}$ and the critical population "
        rf"${check.critical_population}$."
    )

    figure = Figure(figsize=(8, 2.8), layout="constrained")
    left, middle, right = (figure.add_subplot(1, 3, index) for index in (1, 2, 3))
    shifts = np.array([-0.3, -0.15, 0, 0.25, 0.5, 0.9, 1.3, 1.8, 2.4, 3])
    left.semilogy(shifts, [radius(each, 4) for each in shifts], ".-")
    left.plot([0, float(check.growth_rate or 0)], [float(check.R0 or 0), 1], "ko")
    left.axhline(1, color="black", linestyle=":")
    left.set(xlabel="$z$", ylabel="$r(T_z)$", title="(a)")
    ep.plot(check, "new_infections", ax=middle).set_title("(b)")
    ep.plot(check, "S", "I", "R", ax=right).set_title("(c)")
    caption = (
        r"(a) The spectral radius, with $\mathcal{R}_0$ and the growth rate marked; (b) the ages of the first cases; "
        "(c) the endemic state."
    )
    paper.figure(figure, "figure1", caption)


def steady_states(paper: ep.Paper) -> None:
    paper.section("Uniqueness")
    cases = [
        ("Note 4.5", "The kernel does not depend on σ", "1 + a*exp(-a/10)"),
        ("Note 4.5", "The kernel is a product", "(1 + exp(-a/20))*(1 + x^2/100)"),
        ("Proposition 4.4", "The kernel falls with σ, so (4.6) holds", "1 + exp(-a*x/400)"),
    ]
    for label, summary, kernel in cases:
        paper.record(label, f"{summary}: at most one endemic state", *ep.prove(instance(kernel), "unique(endemic)"))
    model = ep.load_model("age_assortative")
    slow = ep.prove(model, "unique(endemic)", values={"gamma": "1/500"}, use_values=True)
    paper.record("Proposition 4.4", "Assortative mixing with γ = 1/500: (4.6) holds, by enclosures", *slow)
    fast = ep.prove(model, "unique(endemic)", use_values=True)
    paper.record("(4.6)", "With γ = 1/2 it is not verified, and one state is found", *fast, expect=Verdict.SUPPORTED)
    kernels = [ep.latex(ep.parse(kernel).xreplace({x: sigma})) for *_, kernel in cases]
    paper.text(
        rf"For kernels proportional to ${kernels[0]}$ or ${kernels[1]}$ (Note~4.5), or to ${kernels[2]}$, which meets "
        "(4.6), the endemic state is unique for all parameter values. With assortative mixing, (4.6) holds if recovery "
        "is slow. It is only sufficient, so where it is not verified nothing follows."
    )


def stability(paper: ep.Paper) -> None:
    paper.section("Stability")
    uniform = ep.load_model("age_constant")
    weak = ep.prove(uniform, "stable(endemic)", values={"gamma": "1/50", "beta": "8e-7"}, use_values=True)
    paper.record("(5.1)", "Uniform mixing, γ = 1/50 and β = 8e-7: (5.1) holds, so it is stable", *weak)
    strong = ep.prove(uniform, "stable(endemic)", use_values=True)
    paper.record(
        "(5.1)", "With γ = 26 it is not verified, but the roots found are stable", *strong, expect=Verdict.SUPPORTED
    )
    paper.text(
        r"Condition (5.1) says, after integration by parts, that "
        r"$\int_0^\omega \lambda(\sigma) \exp(\gamma\sigma - \int_0^\sigma \lambda)\,d\sigma \le 1$. "
        "So it covers only infections that are slow or weak."
    )

    exact = ep.load_model("kuniya_n2")
    unique, stable = ep.prove(exact, "unique(endemic)", "stable(endemic)")
    paper.record("Section 5", "Kuniya's kernel a² exp(-k a): the endemic state is unique", unique)
    paper.record("Section 5", "The guess that it is therefore stable", stable, expect=Verdict.REFUTED)

    kernel = "1/1000 + exp(-((x - 20)/4)^2)"
    model, at = instance(kernel, last_age=60, recovery=2), {"R0": 6}
    paper.record("Section 5", "Infectors aged about 20: the state is unique", *ep.prove(model, "unique(endemic)"))
    [state] = ep.evaluate(model, at, solve_for="q", digits=6, only=["endemic", "roots"]).endemic
    paper.observe("Section 5", "At R0 = 6 it is unstable", bool(state.unstable_roots), "by its characteristic roots")
    paper.cite("Section 5", "Thieme (1991): a concentrated kernel can make it unstable")
    root = state.roots[0]
    paper.text(
        r"Section~5 guesses that uniqueness implies stability. On an infinite age range, Kuniya's model with the "
        r"kernel $\beta a^2 e^{-ka}$ reduces to ODEs and is an exact counterexample: unique, and unstable. The paper "
        rf"takes a finite life span. There, with $\omega = 60$, $\gamma = 2$, $\mu = 1/80$ and the kernel "
        rf"$q\left({ep.latex(ep.parse(kernel).xreplace({x: sigma}))}\right)$, Note~4.5 gives uniqueness, while at "
        rf"$\mathcal{{R}}_0 = 6$ the estimated rightmost roots are ${root['re']} \pm {root['im']}\,i$."
    )
    run = ep.simulate(model, 300, at, solve_for="q", points=901)
    earlier, later = (np.ptp(each) for each in np.split(run.values["I"][-400:], 2))
    is_lasting = later > 0.95 * earlier > float(state.state["I"] or "nan") / 2
    paper.observe("Section 5", "And it keeps oscillating", bool(is_lasting), "one simulation")
    figure = Figure(figsize=(8, 3), layout="constrained")
    ep.plot(run, "I", ax=figure.add_subplot(1, 2, 1)).set(title="(a)", yscale="log")
    ep.plot(run, "I(a)", ax=figure.add_subplot(1, 2, 2)).set_title("(b)")
    paper.figure(figure, "figure2", "The concentrated kernel: the infected (a) in all and (b) by age.")


if __name__ == "__main__":
    build().main()
