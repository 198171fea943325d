"""One writing in the hands of epiproof. Refusals, crashes and time-outs are noted here."""

import signal
import tempfile
import time
import traceback
import warnings
from contextlib import contextmanager
from pathlib import Path

import epiproof as ep

from .sbml import sbml_text
from .spectra import Unsure
from .tally import Fault

_SELF_CHECK = "self-check failed"


class OutOfTime(BaseException):
    """Not an Exception, so that no handler in the code under test takes it for its own."""


@contextmanager
def cpu_limit(seconds):
    """Count CPU time, so that a busy machine gives the same results."""

    def interrupt(*_):
        raise OutOfTime

    earlier = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds, 0.2)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, earlier)


class Subject:
    def __init__(self, seed, epidemic, writing, tally, patience=1.0):
        self.seed, self.epidemic, self.writing, self.tally, self.patience = seed, epidemic, writing, tally, patience
        self.call = ""
        self.total_scale = None
        """The generator's conserved total, over the parameter that epiproof names for it."""
        self.model = self.ask("load", "", self._load, 5)

    def _load(self):
        if not self.writing.sbml:
            return ep.Model(**self.writing.keys())
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.xml")
            path.write_text(sbml_text(self.writing))
            return ep.load_model(path, infected=self.writing.infected)

    def ask(self, command, arguments, function, seconds):
        """Return what the function returns, or None."""
        self.call, start = f"{command} {arguments}".strip(), time.process_time()
        try:
            with cpu_limit(seconds * self.patience), warnings.catch_warnings():
                warnings.simplefilter("ignore", ep.ModelWarning)
                return function()
        except OutOfTime:
            self.tally.count("time-outs", command)
        except ep.EpiproofError as error:
            self.read_messages(command, str(error)) or self.fault(f"{command}: refused", str(error))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            self.fault(f"{command}: crashed", f"{error!r} at {Path(place.filename).name}:{place.lineno}")
        finally:
            self.tally.seconds[command] += time.process_time() - start
        return None

    def read_messages(self, command, *messages):
        failures = [each for each in messages if _SELF_CHECK in each]
        for message in failures:
            self.fault(f"{command}: a self-check failed", message)
        return bool(failures)

    def fault(self, kind, detail):
        writing = self.writing
        self.tally.add_fault(Fault(self.seed, kind, writing.label, f"{self.call}: {detail}"[:700], writing.toml()))

    def require(self, label, holds, kind, detail):
        self.tally.count("comparisons with the reference", label)
        if not holds:
            self.fault(kind, detail)
        return holds

    @contextmanager
    def unless_unsure(self):
        try:
            yield
        except Unsure as reason:
            self.tally.count("skips", str(reason))


def warm_up():
    """epiproof and SymPy import on first use. Done before a fork, that counts against no limit."""
    import libsbml  # noqa: F401

    for rate in ("beta*S*I", "exp(-mu)*beta*S*I(t - 1)"):
        equations = {"S": f"1 - {rate} - mu*S", "I": f"{rate} - I"}
        model = ep.Model(equations, infected=["I"], values={"beta": 3, "mu": 0.5})
        ep.evaluate(model)
        ep.prove(model, "stable(endemic)", "exists(endemic) if R0 > 1", "R0 > 1", use_values=True, timeout=None)
        ep.grid(model, vary={"beta": "1:2:2"}, jobs=1)
        ep.switches(model, {"beta": "2:3"})


def settings(values):
    return f" --set {','.join(f'{name}={each}' for name, each in values.items())}" if values else ""
