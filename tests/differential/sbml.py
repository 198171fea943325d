"""A writing as an SBML file of level 3, with reactions or with rate rules."""

from fractions import Fraction

from .expressions import delaying_names

_TAGS = {"+": "plus", "-": "minus", "neg": "minus", "*": "times", "/": "divide", "exp": "exp", "log": "ln"}
_DELAY = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay">delay</csymbol>'


def sbml_text(writing):
    def math(node):
        content = _mathml(delaying_names(node, writing.varying))
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>'

    species = [
        f'<species id="{name}" compartment="place" initialAmount="{float(writing.initial.get(name, 1))}" '
        'hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>'
        for name in writing.compartments
    ]
    parameters = [f'<parameter id="{name}" value="{float(x)}" constant="true"/>' for name, x in writing.values.items()]
    parameters += [f'<parameter id="{name}" constant="false"/>' for name in writing.let]
    rules = [f'<assignmentRule variable="{name}">{math(each)}</assignmentRule>' for name, each in writing.let.items()]
    reactions = []
    if writing.sbml == "rate rules":
        rules += [f'<rateRule variable="{x}">{math(writing.equation(x))}</rateRule>' for x in writing.compartments]
    else:
        reactions = [
            f'<reaction id="flow{index}" reversible="false">{_side("Reactants", changes, -1)}'
            f"{_side('Products', changes, 1)}<kineticLaw>{math(rate)}</kineticLaw></reaction>"
            for index, (rate, changes) in enumerate(writing.reactions)
        ]
    lists = {
        "Compartments": ['<compartment id="place" size="1" constant="true"/>'],
        "Species": species,
        "Parameters": parameters,
        "Rules": rules,
        "Reactions": reactions,
    }
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model id="generated">\n'
        + "".join(_listed(kind, entries) for kind, entries in lists.items())
        + "</model></sbml>\n"
    )


def _listed(kind, entries):
    return "\n".join([f"<listOf{kind}>", *entries, f"</listOf{kind}>\n"]) if entries else ""


def _side(kind, changes, sign):
    references = [
        f'<speciesReference species="{name}" stoichiometry="{float(abs(amount))}" constant="true"/>'
        for name, amount in changes.items()
        if amount * sign > 0
    ]
    return _listed(kind, references)


def _mathml(node):
    if isinstance(node, str):
        return f"<ci>{node}</ci>"
    if isinstance(node, Fraction):
        return f"<cn>{float(node)}</cn>"
    head = _DELAY if node[0] == "past" else f"<{_TAGS[node[0]]}/>"
    return f"<apply>{head}{''.join(map(_mathml, node[1:]))}</apply>"
