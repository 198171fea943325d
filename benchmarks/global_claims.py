"""Claims about solutions, as whole processes, against the time that Python takes to import SymPy."""

import math
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from timing import EPIPROOF, command, measured, medians, row, seconds

ENDEMIC, FREE = "globally_stable(endemic)", "globally_stable(disease_free) if R0 <= 1"
VOLTERRA = "S - star(S)*log(S) + I - star(I)*log(I)"
CASES = {
    (ENDEMIC,): "sir staged3 staged20 virus cholera svir vector_host_latent two_group_seir sirs gumel_sveir "
    "wodarz_ctl_ab codeco huang_beddington lim_htlv esteva_vargas siqr sir_beside_a_cycle",
    (FREE,): "sir seirs staged20 sirs_standard vector_host two_group_seir gumel_sars gumel_sveir hethcote_mseir",
    ("globally_stable(disease_free) if R0 < 1",): "kuniya arino_vaccination",
    ("nonnegative(solutions)",): "gumel_sars garba_dengue perelson_pi constant_treatment",
    ("bounded(solutions)",): "gumel_sars garba_dengue perelson_pi",
    ("persistent(infection) if R0 > 1",): "siqr gumel_sars arino_vaccination",
    (ENDEMIC, "--set", "mu=1/80,beta=260,gamma=17,kappa=0.1,nu=14"): "boosting",
    (f"nonincreasing({VOLTERRA})",): "sir",
    (f"nonincreasing({VOLTERRA} + R - star(R)*log(R))",): "sirs",
    ("globally_stable(without(I2)) if beta1/(gamma1 + mu) > beta2/(gamma2 + mu)",): "two_strains",
    ("exists(infection) if R0 > 1",): "wodarz_ctl_ab",
}
STAGES = (5, 10, 20, 35, 50)
IMPORT = partial(command, sys.executable, "-c", "import sympy")


def staged(count: int) -> str:
    names = [f"I{k}" for k in range(1, count + 1)]
    lines = [f"infected = {names}", "[equations]", 'S = "Lambda - force*S - mu*S"', 'I1 = "force*S - (nu1 + mu)*I1"']
    lines += [f'I{k} = "nu{k - 1}*I{k - 1} - (nu{k} + mu)*I{k}"' for k in range(2, count + 1)]
    return "\n".join([*lines, "[let]", f'force = "{" + ".join(f"beta{name[1:]}*{name}" for name in names)}"'])


def group(folder: Path) -> None:
    ratios, rechecks = {}, []
    for claim, names in CASES.items():
        for name in names.split():
            file, proof = Path(__file__).with_name("models") / f"{name}.toml", folder / "proof.json"
            proof.unlink(missing_ok=True)
            words = ["prove", str(file) if file.exists() else name, *claim, "--certificate", str(proof)]
            times = medians({"import": IMPORT, "prove": partial(command, *EPIPROOF, *words, codes=(0, 1, 3))}, rounds=3)
            ratios[name, claim[0]] = times["prove"] / times["import"]
            if proof.exists():
                rechecks.append(seconds(partial(command, *EPIPROOF, "verify", str(proof))) / times["prove"])
    row(f"median of {len(ratios)} claims", f"{median(ratios.values()):.1f} imports")
    for claim in (ENDEMIC, FREE):
        row(f"staged20, {claim}", f"{ratios['staged20', claim]:.1f} imports")
    row("verify against prove", f"median {median(rechecks):.2f}", f"at most {max(rechecks):.2f}")


def growth(folder: Path) -> None:
    for claim in (ENDEMIC, FREE):
        times = []
        for count in STAGES:
            (folder / "staged.toml").write_text(staged(count))
            time, megabytes = measured(*EPIPROOF, "prove", str(folder / "staged.toml"), claim, "--timeout", "300")
            times.append(time)
            row(
                claim,
                f"{count} stages",
                f"{time / medians({'': IMPORT}, rounds=3)['']:.1f} imports",
                f"{megabytes:.0f} MB",
            )
        row(
            claim,
            f"exponent from {STAGES[2]} to {STAGES[-1]} stages",
            f"{math.log(times[-1] / times[2], STAGES[-1] / STAGES[2]):.1f}",
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        group(Path(folder))
        growth(Path(folder))
