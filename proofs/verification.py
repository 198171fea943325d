"""Rechecking a certificate. Nothing but the checker is loaded."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from epiproof.numeric.workers import DEFAULT_MEMORY_MB, Exceeded, limited_map
from epiproof.proofs.checker import Rejected, TooLarge, Unreadable, check_certificate, read_certificate
from epiproof.proofs.checker.records import STEP_LISTS
from epiproof.symbolic.errors import InputError

MAX_CERTIFICATE_BYTES = 100_000_000


@dataclass(frozen=True)
class Verification:
    valid: bool
    reason: str | None
    """Why the certificate is not valid."""
    statements: list[dict[str, Any]]
    """Each entry of a valid certificate without its steps, and with its "verdict", "hypotheses" and "goal"."""

    def __bool__(self) -> bool:
        return self.valid


def verify(
    certificate: Mapping[str, Any] | str | PathLike[str],
    *,
    timeout: float | None = None,
    memory_mb: int = DEFAULT_MEMORY_MB,
) -> Verification:
    """Recheck a certificate, or the file that holds one. Give a `timeout` for one from a source that is not trusted.

    Raises InputError if it is not a certificate at all, or is past a limit.
    """
    where = "" if isinstance(certificate, Mapping) else f"{certificate}: "
    (outcome,) = limited_map(_verification, [certificate], timeout, memory_mb)
    if isinstance(outcome, Exceeded):
        raise InputError(f"{where}{outcome.reason}")
    return outcome


def _verification(certificate: Mapping[str, Any] | str | PathLike[str]) -> Verification | Exceeded:
    try:
        checked = check_certificate(dict(certificate) if isinstance(certificate, Mapping) else _read(Path(certificate)))
    except (Unreadable, TooLarge) as error:
        return Exceeded(str(error))
    except Rejected as error:
        return Verification(False, str(error), [])
    statements = [
        {"verdict": verdict} | {key: entry[key] for key in entry if key not in STEP_LISTS} for verdict, entry in checked
    ]
    return Verification(True, None, statements)


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CERTIFICATE_BYTES + 1)
    except OSError as error:
        raise Unreadable(f"cannot read the file: {error.strerror}") from None
    if len(data) > MAX_CERTIFICATE_BYTES:
        raise Unreadable(f"the file is past the limit of {MAX_CERTIFICATE_BYTES} bytes")
    return read_certificate(data)
