"""Model files, in TOML or SBML, and the built-in examples."""

import os
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from glob import glob
from os import PathLike
from pathlib import Path
from typing import Any

from epiproof.symbolic.model.lags import doubtful_delays
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.model.routes import likely_infected
from epiproof.symbolic.model.totals import idle_counters
from epiproof.symbolic.readers.catalogue import example_names, example_text
from epiproof.symbolic.readers.sbml.document import is_xml, read_document
from epiproof.symbolic.readers.toml import checked_sections, read_toml
from epiproof.symbolic.syntax.errors import InputError, ModelWarning, nearest, within
from epiproof.symbolic.syntax.limits import PastLimit
from epiproof.symbolic.syntax.printing import to_text
from epiproof.symbolic.syntax.text import decode, read_bytes

MAX_FILE_BYTES = 5_000_000
MAX_SBML_BYTES = 20_000_000
_SBML_WORDS = {
    r", column \d+": "",
    r"the \[let\] names": "the rules",
    r"\[equations\]": "the equation of",
    r"\[let\]": "the rule for",
    r"\[initial\]": "the initial value of",
    r"\[\[events\]\]": "event",
}
"""An SBML file has none of a model file's sections."""


@dataclass
class ModelFile:
    """What a file says, as the arguments of Model."""

    content: dict[str, Any]
    is_sbml: bool = False
    notes: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)

    def suggested_infected(self) -> list[str]:
        without: dict[str, Any] = {"infected": [], "new_infections": None}
        return likely_infected(self._built(without))

    def _built(self, changes: dict[str, Any]) -> Model:
        try:
            return Model(**self.content | changes)
        except InputError as error:
            if not self.is_sbml:
                raise
            message = str(error).partition("\n")[0]
            for section, words in _SBML_WORDS.items():
                message = re.sub(section, words, message)
            raise InputError(message) from None

    def model(self, infected: Sequence[str] | None) -> Model:
        """Complete the content, and build it."""
        if infected is not None:
            by_label = {label: name for name, label in self.labels.items() if name in self.content["equations"]}
            is_list = not isinstance(infected, str)
            names = (each if each in self.content["equations"] else by_label.get(each, each) for each in infected)
            self.content["infected"] = list(names) if is_list and self.is_sbml else infected
        if "infected" not in self.content:
            raise InputError(self._lacks_infected())
        model = self._built({})
        if self.is_sbml and (delays := doubtful_delays(model)):
            # SBML cannot state an assumption, but it allows no negative delay.
            self.content["assume"] = [*self.content.get("assume", ()), *(f"{to_text(each)} >= 0" for each in delays)]
            model = self._built({})
        if self.is_sbml and (counters := idle_counters(model)):
            self.content["counters"] = counters
            model = self._built({})
        return model

    def _lacks_infected(self) -> str:
        guess = [] if "age" in self.content else self.suggested_infected()
        if not self.is_sbml:
            hint = f"perhaps infected = {guess}".replace("'", '"') if guess else "write infected = [] if none is"
            return f"infected = [...] is missing above the first section; {hint}"
        species = ", ".join(
            name + (f" ({self.labels[name]})" if name in self.labels else "") for name in self.content["equations"]
        )
        hint = f"the equations suggest --infected {','.join(guess)}" if guess else "name them with --infected"
        return f"SBML does not say which species are infected; {hint}\n    The species are {species}"


def load_model(source: str | PathLike[str], *, infected: Sequence[str] | None = None, reduction: bool = True) -> Model:
    """Read a TOML or SBML file, or the built-in example of that name. `infected` overrides the file's list.

    `reduction=False` treats an age-structured model as a PDE even if its moments close.

    >>> load_model("sir").compartments
    ('S', 'I', 'R')
    """
    return load(source, infected, reduction=reduction)


def load(
    source: str | PathLike[str], infected: Sequence[str] | None, *, reduction: bool = True, may_guess: bool = False
) -> Model:
    """With `may_guess`, an SBML file needs no list of the infected."""
    with within(source):
        file = read_model_file(source)
        if not reduction:
            if not isinstance(file.content.get("age"), dict):
                raise InputError("only an age-structured model has a reduction to switch off")
            file.content["age"]["reduction"] = False
        model = file.model(file.suggested_infected() if infected is None and may_guess and file.is_sbml else infected)
    for note in file.notes:
        warnings.warn(note, ModelWarning, stacklevel=3)
    if not file.is_sbml:
        model.warn_of_slips()
    return model


def read_model_file(source: str | PathLike[str]) -> ModelFile:
    data = _read_bytes(source)
    if is_xml(data):
        document = read_document(data)
        from epiproof.symbolic.readers.sbml.network import Network

        network = Network(document.getModel())
        return ModelFile(network.sections(), True, network.notes, network.labels)
    if len(data) > MAX_FILE_BYTES:
        raise PastLimit("the file", MAX_FILE_BYTES, "bytes")
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError("this is an archive: unpack it, and name the model file in it")
    return ModelFile(checked_sections(read_toml(decode(data)), Path(source)))


def _read_bytes(source: str | PathLike[str]) -> bytes:
    if not os.path.isfile(source) and str(source) in example_names():  # noqa: PTH113  It allows any name.
        return example_text(str(source)).encode()
    if not os.path.exists(source):  # noqa: PTH110
        files = list[str]()
        with suppress(ValueError):
            files = glob(str(Path(source).parent / "*.*ml"))  # noqa: PTH207
        near = nearest(str(source), [*example_names(), *files])
        hint = f"did you mean {near!r}?" if near else "`epiproof examples` lists them"
        raise InputError(f"no such file or built-in example; {hint}")
    return read_bytes(Path(source), MAX_SBML_BYTES, f", or {MAX_FILE_BYTES} for TOML")
