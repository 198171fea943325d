"""The rewritings that may fairly change the split into new infections, and so R0 but not its side of 1."""

from .expressions import names
from .reference import is_close
from .spectra import side


def fair_change(reference, writing, found):
    """Return why `found` may stand for the reference's R0, or None."""
    model, steps = reference.model, set(writing.steps)
    merging = steps & {"expand", "factor", "pin in the text"}
    if model.demography == "remainder":  # No equation shows the births, so a share exp(-m) might be of any loss.
        merging |= steps & {"exp(-m)"}
    if merging and is_close(found, reference.reproduction_number(reference.disease_free, count_inherited=False)):
        return "births of infected are added to their deaths"
    reason = None
    if "difference" in steps and ("expand" in steps or writing.sbml):
        # Multiplied out or without its assumption, -(a - b)*I has a gain b*I like that of vertical transmission.
        rewritten = {name for name, each in writing.parameter_from.items() if len(names(each)) == 2}
        flows = zip(model.flows, model.rates, strict=True)
        if any(flow.source in model.infected and names(rate) & rewritten for flow, rate in flows):
            reason = "a loss written as a difference holds a gain"
        elif "expand" in steps and writing.sbml and "beta" in rewritten:
            reason = "a gain written as a difference, without its assumption, holds a loss"
    if (
        model.demography == "remainder"
        and "expand" in steps
        and (len(model.infected) > 1 or "pin in the text" in steps)
    ):
        reason = "beta*I*(K - I) multiplied out has a linear term"
    if {"pin in the text", "rescale a compartment"} <= steps and "relapse" in model.features:
        reason = "bare numbers in two units do not show that a relapse is a transfer"
    return reason if reason and found >= 0 and (found - 1) * side(reference.R0 - 1) > 0 else None
