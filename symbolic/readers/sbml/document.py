"""An SBML file as libSBML's document. It is screened first, as libSBML follows entities and recurses without limit."""

import codecs
import re
from typing import Any, NoReturn
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.limits import PastLimit
from epiproof.symbolic.syntax.text import decode

MAX_XML_NESTING = 400
MAX_OPERANDS = 2000
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")
_HARMLESS = ("groups", "l3v2extendedmath")
_REMARKS = ("notes", "annotation", "annotation-xml", "message")
_DRAWING = re.compile(r"sbml\.org/sbml/level3/version\d/(layout|render)/|projects\.eml\.org/bcb/sbml/")


def is_xml(data: bytes) -> bool:
    start = data[:1000].replace(b"\0", b"")
    return start.lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16_LE + b" \t\r\n").startswith(b"<")


def _text(data: bytes) -> str:
    declared = _DECLARED_ENCODING.match(data)
    encoding = declared[1].decode() if declared else ""
    is_legacy = re.fullmatch(
        r"(?i)iso-8859-[1-9]|latin-?1|(windows-|cp)125[0-8]|gbk|gb2312|big5|shift[-_]jis|cp9(32|49)|euc-(jp|kr)",
        encoding,
    )
    text = decode(data, fallback=encoding if is_legacy else None)
    declaration = _DECLARATION.match(text)
    return text if declaration is None else "\n" * declaration[0].count("\n") + text[declaration.end() :]


class _Screen:
    """Copies the XML, line for line, without what only describes or draws the model. A flaw there is none in it."""

    def __init__(self, parser: Any) -> None:
        self.parts, self._parser, self._line = list[str](), parser, 1
        self._children, self._skipped_from, self._idle_prefixes = [0], 0, set[str]()

    def _write(self, text: str, *, is_tag: bool = False) -> None:
        if not self._skipped_from:
            text = "\n" * (self._parser.CurrentLineNumber - self._line) * is_tag + text
            self._line += text.count("\n")
            self.parts.append(text)

    def opened(self, name: str, attributes: dict[str, str]) -> None:
        prefix, _, tag = name.rpartition(":")
        if len(self._children) == 1 and tag != "sbml":
            raise InputError(f"this is XML, but not SBML: it starts with <{name[:80]}>")
        self._children[-1] += 1
        self._children.append(0)
        if len(self._children) > MAX_XML_NESTING:
            raise PastLimit(f"line {self._parser.CurrentLineNumber}: nesting", MAX_XML_NESTING)
        if self._skipped_from:
            return
        idle = {key for key, value in attributes.items() if key.startswith("xmlns") and _DRAWING.search(value)}
        self._idle_prefixes |= {key.partition(":")[2] for key in idle} - {""}
        if tag in _REMARKS or prefix in self._idle_prefixes or ("xmlns" in idle and not prefix):
            self._skipped_from = len(self._children)
        kept = (key for key in attributes if key not in idle and key.rpartition(":")[0] not in self._idle_prefixes)
        self._write(f"<{name}{''.join(f' {key}={quoteattr(attributes[key])}' for key in kept)}>", is_tag=True)

    def closed(self, name: str) -> None:
        self._write(f"</{name}>")
        if self._skipped_from == len(self._children):
            self._skipped_from = 0
        # libSBML turns a long sum into a deep tree.
        if self._children.pop() > MAX_OPERANDS and name.endswith(("apply", "piecewise")):
            raise PastLimit(f"line {self._parser.CurrentLineNumber}: a formula", MAX_OPERANDS, "operands")

    def text(self, text: str) -> None:
        self._write(escape(text))


def _screened(text: str) -> str:
    parser = expat.ParserCreate()
    screen = _Screen(parser)

    def entity(*_: object) -> NoReturn:
        raise PastLimit("the file declares an entity, which SBML has no use for: that", 0, "entities")

    def document_type(_: str, system: str | None, *__: object) -> None:
        if system:
            entity()

    parser.StartElementHandler, parser.EndElementHandler = screen.opened, screen.closed
    parser.CharacterDataHandler = screen.text
    parser.EntityDeclHandler, parser.StartDoctypeDeclHandler = entity, document_type
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"not valid XML: {error}") from None
    return "".join(screen.parts)


def read_document(data: bytes) -> Any:
    text = _screened(_text(data))
    try:
        import libsbml
    except ImportError:
        raise InputError("reading SBML needs the sbml extra: pip install 'epiproof[sbml]'") from None
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    errors = [document.getError(index) for index in range(document.getNumErrors())]
    for error in errors:
        # Faults in units and in labels leave the equations whole.
        is_harmless = re.search(r"(?i)unit|sbo|metaid", error.getShortMessage()) or error.getPackage() == "groups"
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
