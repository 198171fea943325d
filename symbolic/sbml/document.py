"""An SBML file as libSBML's document. It is screened first, as libSBML follows entities and recurses without limit."""

import codecs
import re
from typing import Any, NoReturn
from xml.parsers import expat

from epiproof.symbolic.errors import InputError, UnsupportedError
from epiproof.symbolic.limits import PastLimit
from epiproof.symbolic.text import decode

MAX_XML_NESTING = 400
MAX_OPERANDS = 2000
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")
_HARMLESS = ("layout", "render", "groups", "l3v2extendedmath")


def is_xml(data: bytes) -> bool:
    start = data[:1000].replace(b"\0", b"")
    return start.lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16_LE + b" \t\r\n").startswith(b"<")


def _text(data: bytes) -> str:
    declared = _DECLARED_ENCODING.match(data)
    encoding = declared[1].decode() if declared else ""
    is_legacy = re.fullmatch(r"(?i)iso-8859-[1-9]|latin-?1|(windows-|cp)125[0-8]", encoding)
    text = decode(data, fallback=encoding if is_legacy else None)
    declaration = _DECLARATION.match(text)
    return text if declaration is None else "\n" * declaration[0].count("\n") + text[declaration.end() :]


def _screen(text: str) -> None:
    parser, children = expat.ParserCreate(), [0]

    def opened(name: str, _: object) -> None:
        if len(children) == 1 and name.rpartition(":")[2] != "sbml":
            raise InputError(f"this is XML, but not SBML: it starts with <{name}>")
        children[-1] += 1
        children.append(0)
        if len(children) > MAX_XML_NESTING:
            raise PastLimit(f"line {parser.CurrentLineNumber}: nesting", MAX_XML_NESTING)

    def closed(name: str) -> None:
        # libSBML turns a long sum into a deep tree.
        if children.pop() > MAX_OPERANDS and name.endswith(("apply", "piecewise")):
            raise PastLimit(f"line {parser.CurrentLineNumber}: a formula", MAX_OPERANDS, "operands")

    def entity(*_: object) -> NoReturn:
        raise PastLimit("the file declares an entity, which SBML has no use for: that", 0, "entities")

    def document_type(_: str, system: str | None, *__: object) -> None:
        if system:
            entity()

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.EntityDeclHandler, parser.StartDoctypeDeclHandler = entity, document_type
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"not valid XML: {error}") from None


def read_document(data: bytes) -> Any:
    _screen(text := _text(data))
    try:
        import libsbml
    except ImportError:
        raise InputError("reading SBML needs the sbml extra: pip install 'epiproof[sbml]'") from None
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    errors = [document.getError(index) for index in range(document.getNumErrors())]
    for error in errors:
        # Faults in notes, annotations and units leave the equations whole.
        is_harmless = re.search(r"(?i)notes|annotation|xhtml|unit|layout|render|sbo|metaid", error.getShortMessage())
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not is_harmless:
            detail = error.getMessage().strip().splitlines()[-1].strip()
            raise InputError(f"not valid SBML, line {error.getLine()}: {error.getShortMessage()}. {detail[:200]}")
    if document.getModel() is None:
        raise InputError("the SBML file holds no model")
    for package in (document.getPlugin(index).getPackageName() for index in range(document.getNumPlugins())):
        is_idle = package == "comp" and not document.getModel().getPlugin(package).getNumSubmodels()
        if (
            document.getLevel() > 2
            and not is_idle
            and package not in _HARMLESS
            and document.getPackageRequired(package)
        ):
            raise UnsupportedError(f"the file needs the SBML package {package!r}: export it flattened, as plain SBML")
    return document
