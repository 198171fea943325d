"""Grid results as CSV and NPZ files, written as blocks arrive so that memory stays flat."""

import csv
import io
import shutil
import zipfile
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import numpy as np

from epiproof.numeric.equilibria.statuses import STATUS_NAMES
from epiproof.numeric.exact.reals import rational, to_fmpq
from epiproof.numeric.grid.axes import Block, row_values
from epiproof.numeric.grid.blocks import Job, Results
from epiproof.numeric.runtime.files import file_kind, replacing
from epiproof.symbolic.syntax.printing import to_text

FORMAT = 1
Encoded = dict[str, bytes]
PARTS = ("rows", "status", "margin", "margin_error", "margin_digits", "estimated")
_AXIS_CHUNK = 1 << 16


def encode(kind: str, job: Job, block: Block, results: Results) -> Encoded:
    """Turn a block's results into bytes. Workers do it, since it can take longer than the results."""
    if kind == ".csv":
        return {"rows": _csv_rows(job, block, results).encode()}
    middle = (results.low + results.high) / 2
    arrays: dict[str, np.ndarray] = {
        "status": results.status,
        "margin": middle,
        "margin_error": results.high - results.low,
    }
    if results.texts is not None:
        arrays["margin_digits"] = results.texts.astype(_text_type(job))
    if results.estimated is not None:
        arrays["estimated"] = results.estimated
    return {name: np.moveaxis(array, 0, -1).tobytes() for name, array in arrays.items()}


def _text_type(job: Job) -> str:
    return f"S{(job.digits or 0) + 24}"


def _decimal(value: Fraction) -> str:
    return str(rational(to_fmpq(value)).decimal(17))


def _csv_rows(job: Job, block: Block, results: Results) -> str:
    middle = (results.low + results.high) / 2
    with np.errstate(all="ignore"):
        supported = (
            np.nan_to_num(np.log10(np.abs(middle) / (results.high - results.low)), nan=15).clip(1, 15).astype(int)
        )
    last = [_decimal(job.axes[-1].exact(column)) for column in block.columns]
    lines = []
    for row, number in enumerate(block.rows):
        cells = [[_decimal(value)] * len(last) for value in row_values(job.axes, number)] + [last]
        for index in range(len(job.claims)):
            cells.append([STATUS_NAMES[code] for code in results.status[index, row].tolist()])
            pairs = zip(middle[index, row].tolist(), supported[index, row].tolist(), strict=True)
            floats = (f"{value:.{digits}g}" if np.isfinite(value) else "" for value, digits in pairs)
            cells.append(list(floats if results.texts is None else results.texts[index, row]))
            for column in range(len(last)) if results.beyond_doubles and results.texts is None else ():
                if margin := results.beyond_doubles.get((index, row, column)):
                    cells[-1][column] = f"{margin:e}"
            if results.estimated is not None:
                cells.append(["estimate" if each else "certain" for each in results.estimated[index, row]])
        lines += [f"{','.join(each)},{FORMAT}\n" for each in zip(*cells, strict=True)]
    return "".join(lines)


def assemble(path: Path, job: Job, spooled: Path) -> None:
    """Write the file from a folder that holds each of the encoded parts, whole."""
    with replacing(path) as file:
        if file_kind(path) == ".npz":
            _write_npz(file, job, spooled)
            return
        # Each heading starts with a letter, so no spreadsheet takes one for a formula.
        kinds, header = ("status", "margin", "evidence")[: 2 + job.is_estimated], io.StringIO()
        columns = [f"{kind}: {claim}" for claim in job.claims for kind in kinds]
        csv.writer(header, lineterminator="\n").writerow([*(axis.name for axis in job.axes), *columns, "format"])
        file.write(header.getvalue().encode())
        with (spooled / "rows").open("rb") as rows:
            shutil.copyfileobj(rows, file)


def _write_npz(file: IO[bytes], job: Job, spooled: Path) -> None:
    small = {
        "format": FORMAT,
        "model": job.model.name,
        "axes": [axis.name for axis in job.axes],
        "ranges": [f"{axis.start}:{axis.stop}:{axis.count}{':log' * axis.is_log}" for axis in job.axes],
        "values": [f"{name}={to_text(value)}" for name, value in job.settings.fixed.items()] or np.array([], dtype=str),
        "claims": [claim.text for claim in job.claims],
        "status_names": STATUS_NAMES,
    }
    types = {"status": "u1", "margin": "f8", "margin_error": "f8", "margin_digits": _text_type(job), "estimated": "?"}
    with zipfile.ZipFile(file, "w") as archive:

        def member(name: str, kind: str, shape: tuple[int, ...]) -> IO[bytes]:
            opened = archive.open(f"{name}.npy", "w", force_zip64=True)
            header: dict[str, Any] = {"descr": np.dtype(kind).str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_2_0(opened, header)
            return opened

        for name, value in small.items():
            with archive.open(f"{name}.npy", "w") as opened:
                np.save(opened, np.array(value))
        for axis in job.axes:
            with member(f"axis_{axis.name}", "f8", (axis.count,)) as opened:
                for start in range(0, axis.count, _AXIS_CHUNK):
                    opened.write(axis.floats(range(start, min(start + _AXIS_CHUNK, axis.count))).tobytes())
        shape = (*(axis.count for axis in job.axes), len(job.claims))
        for part in (spooled / name for name in types if (spooled / name).exists()):
            with member(part.name, types[part.name], shape) as opened, part.open("rb") as source:
                shutil.copyfileobj(source, opened)
