"""Certified roots and switches of Yoshida and Hara's model, against qpmr's uncertified roots on its default region."""

import math
import sys
import warnings
from functools import partial
from statistics import median

import numpy as np
import qpmr
from timing import medians, row, seconds

import epiproof as ep


def with_qpmr(tau: float) -> np.ndarray:
    """Find the roots of the delayed factor of (4.1). The coefficients are written out by hand."""
    beta, recovery, mu = 73, 365 / 7, 1 / 80
    survival = math.exp(-mu * tau)
    force = (beta - mu - recovery) / (1 + recovery * (1 - survival) / mu)
    coefficients = [[force * (mu + recovery), mu + force, 1], [-force * recovery * survival, 0, 0]]
    with warnings.catch_warnings(action="ignore"):
        return qpmr.qpmr(np.array(coefficients), np.array([0, tau]))[0]


def main() -> None:
    def certified() -> complex:
        # A model that is loaded anew shares no derivation with the last round.
        root = ep.evaluate(ep.load_model("yoshida_hara")).endemic[0].roots[0]
        return complex(float(root["re"]), float(root["im"]))

    if np.abs(with_qpmr(1) - certified()).min() > 1e-5:
        sys.exit("the rightmost roots differ")
    times = medians({"theirs": lambda: with_qpmr(1), "ours": certified}, rounds=7)
    row(
        "roots at τ = 1",
        f"{times['ours']:.2f} s",
        f"qpmr {times['theirs']:.2f} s",
        f"{times['ours'] / times['theirs']:.2f}×",
    )
    ours = seconds(
        lambda: ep.switches(ep.load_model("yoshida_hara"), {"tau": "0:300"}).complete or sys.exit("incomplete")
    )
    # At some delays qpmr refines its mesh for many seconds. Pricing all 300 at the median of a sample favours it.
    theirs = 300 * median(seconds(partial(with_qpmr, tau)) for tau in range(10, 301, 20))
    row("0 ≤ τ ≤ 300", f"{ours:.2f} s", f"qpmr at 300 delays {theirs:.1f} s", f"{ours / theirs:.3f}×")
