"""Writing a time series as CSV, NPZ or HDF5."""

import csv
import json
from pathlib import Path

import numpy as np

from ...outfile import new_file
from ..export import check_destination, write_arrays
from ..summary import Summary
from .follow import Series
from .summary import columns


def export_series(
    series: Series, summary: Summary, path: str | Path, *, overwrite: bool = False, matrix: bool = False
) -> None:
    """A CSV has a row for each moment, and with `matrix` also the elements. The others always hold `rho`."""
    suffix, table = check_destination(path, overwrite=overwrite, matrix=matrix), columns(series)
    with new_file(path, overwrite=overwrite) as scratch:
        if suffix == ".csv":
            for row, column in np.ndindex(series.states.shape[1:] if matrix else (0, 0)):
                element = series.states[:, row, column]
                table |= {f"re_{row}_{column}": element.real, f"im_{row}_{column}": element.imag}
            if summary["simulated"]:
                table["simulated"] = np.full(len(series.times_s), "yes")
            with scratch.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows(
                    [list(table), *zip(*(v.tolist() for v in table.values()), strict=True)]
                )
            return
        rest = json.dumps({key: value for key, value in summary.items() if key != "series"})
        extras = {"rho": series.states, "dims": summary["dims"], "jumps_s": series.jumps_s, "summary": rest}
        arrays = table | {name: np.asarray(values) for name, values in extras.items()}
        write_arrays(arrays, scratch)
