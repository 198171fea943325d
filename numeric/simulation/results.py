"""What a simulation returns."""

import csv
import io
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from epiproof.numeric.runtime.files import file_kind, replacing
from epiproof.numeric.runtime.floats import Floats
from epiproof.numeric.simulation.digits import Estimate, notes_on_unknown
from epiproof.symbolic.syntax.names import TIME

FORMAT = 1


@dataclass(frozen=True)
class Trajectory:
    times: Floats
    values: dict[str, Floats]
    """Each compartment and `let` name at those times; for an age-structured model, its moments and integrals."""
    final: dict[str, str | None]
    """The last values, to the digits on which solutions of different accuracy agree, or None if they agree on none."""
    notes: list[str]
    ages: Floats | None = None
    profiles: dict[str, Floats] = field(default_factory=dict)
    """For a PDE, each compartment by time and by those ages."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .csv or .npz file."""
        kind, columns = file_kind(Path(path)), {TIME.name: self.times, **self.values}
        with replacing(Path(path)) as file:
            if kind == ".npz":
                by_age: dict[str, Any] = {f"profile_{name}": each for name, each in self.profiles.items()}
                by_age |= {"ages": self.ages} if by_age else {}
                np.savez(
                    file, format=FORMAT, names=list(columns), values=np.column_stack(list(columns.values())), **by_age
                )
            else:
                text = io.StringIO()
                rows = ([*row, FORMAT] for row in zip(*(each.tolist() for each in columns.values()), strict=True))
                csv.writer(text, lineterminator="\n").writerows([[*columns, "format"], *rows])
                file.write(text.getvalue().encode())


def trajectory(times: Floats, paths: dict[str, Floats], estimates: dict[str, Estimate], notes: list[str]) -> Trajectory:
    final = {name: each.text for name, each in estimates.items()}
    return Trajectory(times, paths, final, [*notes, *notes_on_unknown(estimates)])
