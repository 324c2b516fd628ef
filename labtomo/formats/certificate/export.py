"""Writing a certificate and its counts as CSV, NPZ or HDF5."""

import csv
import json
from pathlib import Path

import numpy as np

from ...estimation.certificates.certificate import Certificate
from ...estimation.certificates.effects import main_kets
from ...outfile import new_file
from ..export import as_text, check_destination, write_arrays
from ..summary import Summary, outcome_labels

_RESULT = ("test", "value", "level", "threshold", "certified", "schmidt_number")


def export_certificate(
    certificate: Certificate, summary: Summary, path: str | Path, *, overwrite: bool = False
) -> None:
    """A CSV has a row for each count, with its kets, and the result in the last columns of every row."""
    suffix, data = check_destination(path, overwrite=overwrite), certificate.data
    result = {name: summary[name] for name in _RESULT if summary.get(name) is not None}
    if certificate.interval is not None:
        result["low"], result["high"] = certificate.interval
    if summary["simulated"]:
        result["simulated"] = "yes"
    first, rest = main_kets(data)
    kets = {"ket": first} if rest.shape[1] == 1 else {"first_ket": first, "second_ket": rest}
    table = {"counts": data.counts, "exposure": data.exposure, "background": data.background}
    with new_file(path, overwrite=overwrite) as scratch:
        if suffix != ".csv":
            extras = result | {"dims": data.dims, "summary": json.dumps(summary)}
            write_arrays(kets | table | {name: np.asarray(value) for name, value in extras.items()}, scratch)
            return
        for name, amplitudes in kets.items():
            for level, column in enumerate(amplitudes.T):
                table |= {f"{name}_re_{level}": column.real, f"{name}_im_{level}": column.imag}
        rows = zip(map(as_text, outcome_labels(data)), *(v.tolist() for v in table.values()), strict=True)
        with scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["label", *table, *result])
            writer.writerows([*row, *result.values()] for row in rows)
