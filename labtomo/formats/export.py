"""Writing an analysis as HDF5, NPZ or CSV. Each holds enough to be analysed again."""

import csv
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from ..estimation.data import Dataset, Observation
from ..estimation.estimators import ESTIMATORS
from ..estimation.instrument.experiment import with_true_effects
from ..limits import MAX_CELLS
from ..outfile import check_writable, new_file
from ..quantum.dims import format_dims
from .readers.arrays.containers import Arrays
from .readers.common.numbers import is_number
from .readers.exported import EXPORT_MARK, EXPORT_VERSION, PROCESS_MARK
from .summary import Summary, outcome_labels
from .tomogram import Tomogram

if TYPE_CHECKING:
    from .analysis import Analysis

SUFFIXES = (".h5", ".hdf5", ".npz", ".csv")
_MOST_WHOLE_AMPLITUDES = 4_000_000
# An outcome with less than this of any one ket is a mixture, which no ket describes.
_AIMED_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class Exported:
    """What is written for a state or a process."""

    tomogram: Tomogram
    data: Dataset
    summary: Summary
    predicted: FloatArray
    residuals: FloatArray
    estimator: str
    rank: str
    """With `estimator`, what fits the counts in the same way again."""
    lossy: bool
    arrays: Callable[[], dict[str, Any]]
    """The result itself, for HDF5 and NPZ. A value of None is left out."""
    matrix: Callable[[], tuple[Sequence[str], ComplexArray, ComplexArray, ComplexArray]]
    """For --matrix: the rows' names, the matrix, and the low and high ends of its elements' intervals."""


def check_destination(path: str | Path, *, overwrite: bool = False, matrix: bool = False) -> str:
    """The suffix of a file that `export` could write."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the suffix chooses the format. End the name in {', '.join(SUFFIXES)}.")
    if matrix and suffix != ".csv":
        raise InputError(f"{path}: --matrix is for CSV. HDF5 and NPZ files always hold the matrix.")
    check_writable(path, overwrite=overwrite)
    return suffix


def export(analysis: "Analysis", path: str | Path, *, overwrite: bool = False, matrix: bool = False) -> None:
    """Write a state's analysis."""
    estimate, tomogram = analysis.estimate, analysis.tomogram

    def arrays() -> dict[str, Any]:
        low, high = estimate.element_intervals(analysis.level)
        fitted = {"rho": estimate.rho, "rho_low": low, "rho_high": high, "rate": estimate.fit.rate}
        return fitted | {"target": analysis.target_state}

    def elements() -> tuple[Sequence[str], ComplexArray, ComplexArray, ComplexArray]:
        return analysis.labels, estimate.rho, *estimate.element_intervals(analysis.level)

    fitted = estimate.data, analysis.summary, estimate.predicted_counts, estimate.residuals
    exported = Exported(tomogram, *fitted, *_method(analysis), False, arrays, elements)
    write_export(exported, path, overwrite=overwrite, matrix=matrix)


def write_export(
    exported: Exported, path: str | Path, *, overwrite: bool = False, matrix: bool = False
) -> None:
    """A CSV holds the counts, or with `matrix` the fitted matrix. The other formats hold both."""
    suffix = check_destination(path, overwrite=overwrite, matrix=matrix)
    with new_file(path, overwrite=overwrite) as scratch:
        if suffix == ".csv":
            rows = _matrix_rows(exported) if matrix else _count_rows(exported, path)
            with scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
                csv.writer(file).writerows(rows)
        else:
            write_arrays(_arrays(exported), scratch)


def write_arrays(arrays: Arrays, path: Path) -> None:
    """As NPZ if that is the suffix, and otherwise as HDF5."""
    if path.suffix.lower() != ".npz":
        _write_hdf5(arrays, path)
        return
    with path.open("wb") as binary:
        np.savez_compressed(binary, **arrays)  # type: ignore[arg-type]


def _write_hdf5(arrays: Arrays, path: Path) -> None:
    import h5py

    with path.open("w+b") as binary, h5py.File(binary, "w") as file:
        for name, values in arrays.items():
            if values.dtype.kind == "U":
                encoded = np.char.encode(values, "utf-8", "replace") if values.size else values.astype("S1")
                values = encoded.astype(h5py.string_dtype("utf-8", max(encoded.itemsize, 1)))
            file.create_dataset(name, data=values, compression="gzip" if values.size > 1000 else None)


def _method(analysis: "Analysis") -> tuple[str, str]:
    """The estimator and rank that fit the counts in the same way again."""
    fit = analysis.estimate.fit
    estimator = fit.estimator if fit.estimator in ESTIMATORS else "ml"
    if estimator != "ml":
        return estimator, "full"
    if fit.rank_selected:
        return estimator, "auto"
    return estimator, "full" if fit.rank == len(fit.rho) else str(fit.rank)


def _arrays(exported: Exported) -> Arrays:
    data, summary, tomogram = with_true_effects(exported.data), exported.summary, exported.tomogram
    values: dict[str, Any] = {
        EXPORT_MARK: EXPORT_VERSION if data.is_process or not data.poisson else 1,
        "dims": data.dims,
        "known_rate": data.known_rate,
        "intensities": None if data.poisson else True,
        **{quantity: summary.get(quantity) for quantity in (*summary["intervals"], "p_value")},
        **{
            f"{quantity}_interval": np.array(ends, dtype=float)
            for quantity, ends in summary["intervals"].items()
        },
        "counts": data.counts,
        "exposure": data.exposure,
        "background": data.background,
        "predicted_counts": exported.predicted,
        "residuals": exported.residuals,
        "labels": outcome_labels(data),
        **_settings(data),
        "kets": _kets(exported.data),
        "effects": _effects(data),
        "estimator": exported.estimator,
        "rank": exported.rank,
        "level_names": json.dumps(tomogram.level_names),
        "notes": np.array(summary.get("notes", []), dtype=str),
        "reading_warnings": np.array(
            tomogram.warnings + (tomogram.session.warnings if tomogram.session else ()), dtype=str
        ),
        "summary": json.dumps(summary),
        **exported.arrays(),
    }
    if data.is_process:
        settings = [seen.setting for seen in data.observations]
        values["inputs"], values["reference"] = [s.input for s in settings], [s.reference for s in settings]
        values["lossy"] = exported.lossy
    return {name: np.asarray(value) for name, value in values.items() if value is not None}


def _kets(data: Dataset) -> ComplexArray | None:
    """(m, D) the ket that each count was aimed at, if it has one. A little leakage does not change that."""
    if len(data.counts) * data.dimension > _MOST_WHOLE_AMPLITUDES:
        return None
    aimed = []
    for seen in data.observations:
        if (response := seen.response) is None:
            aimed.append(seen.setting.kets)
        elif (response.max(axis=1) > _AIMED_SHARE * response.sum(axis=1)).all():
            aimed.append(seen.setting.kets[response.argmax(axis=1)])
        else:
            return None
    return np.concatenate(aimed)


def _effects(data: Dataset) -> ComplexArray | None:
    """(m, D, D) the matrix E of each count, with probability tr(E rho), if they are not just the kets'."""
    if data.response is None or data.response.shape[1] * data.dimension**2 > _MOST_WHOLE_AMPLITUDES:
        return None
    kets = np.concatenate([seen.setting.kets for seen in data.observations])
    projectors = (kets[:, :, None] * kets[:, None].conj()).reshape(len(kets), -1)
    return np.asarray(data.response @ projectors, dtype=complex).reshape(-1, data.dimension, data.dimension)


def _settings(data: Dataset) -> dict[str, Any]:
    """Product settings keep their factors, as their whole kets may not fit in memory."""
    sizes, amplitudes, responses = [], [], [np.zeros(0)]
    for seen in data.observations:
        factors = seen.setting.factors if len(seen.setting.factors or ()) == len(data.dims) else None
        kets = [0, *map(len, factors)] if factors else [len(seen.setting), *[0] * len(data.dims)]
        sizes.append([len(seen.counts), seen.response is not None, *kets])
        amplitudes += [part.ravel() for part in factors or [seen.setting.kets]]
        responses += [] if seen.response is None else [np.ravel(seen.response)]
    return {
        "setting_sizes": np.array(sizes, dtype=np.int64),
        "amplitudes": np.concatenate(amplitudes),
        "responses": np.concatenate(responses),
    }


def as_text(label: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a label as a formula or making it a number."""
    label = " ".join(label.split())
    return f"'{label}" if label.startswith(("=", "+", "-", "@", "'")) or is_number(label) else label


def _matrix_rows(exported: Exported) -> Iterator[list[object]]:
    labels, rho, low, high = exported.matrix()
    names = list(map(as_text, labels))
    yield ["row", "column", "real", "imag", "real_low", "real_high", "imag_low", "imag_high"]
    for at in np.ndindex(rho.shape):
        parts = (rho[at].real, rho[at].imag, low[at].real, high[at].real, low[at].imag, high[at].imag)
        yield [names[at[0]], names[at[1]], *map(float, parts)]


def _count_rows(exported: Exported, path: str | Path) -> Iterator[list[object]]:
    data = with_true_effects(exported.data)
    measured = {"counts": data.counts, "exposure": data.exposure}
    measured |= {"background": data.background} if data.background.any() else {}
    measured |= {"predicted": exported.predicted, "residual": exported.residuals}
    constants = _constants(exported)
    mixed = any(seen.response is not None for seen in data.observations)
    amplitudes = [f"{part}_{level}" for level in range(data.dimension) for part in ("re", "im")]
    inputs = [*(f"input_{name}" for name in amplitudes), "reference"] if data.is_process else []
    header = ["setting_number", "label", *measured, *amplitudes, *inputs, *constants, *["response"] * mixed]
    if (
        len(header) * (1 + sum(max(len(seen.setting), len(seen.counts)) for seen in data.observations))
        > MAX_CELLS
    ):
        raise InputError(
            f"{path}: above the limit of {MAX_CELLS:,} cells for a table. Export to .h5 or .npz."
        )
    yield list(header)
    outcomes = zip(outcome_labels(data), *(column.tolist() for column in measured.values()), strict=True)
    for number, seen in enumerate(data.observations, start=1):
        prepared, reference = seen.setting.input, "yes" if seen.setting.reference else ""
        start = [] if prepared is None else [*prepared.view(float).tolist(), reference]
        for row, (ket, response) in enumerate(_kets_and_responses(seen)):
            label, *values = next(outcomes) if row < len(seen.counts) else [""] * (1 + len(measured))
            cells = [str(value).removesuffix(".0") for value in values]
            yield [number, as_text(label), *cells, *ket, *start, *constants.values(), *[response] * mixed]


def _constants(exported: Exported) -> dict[str, object]:
    """Facts of the whole table go in columns, so that it stays one plain table."""
    data, estimator, rank = exported.data, exported.estimator, exported.rank
    constants = {
        "dims": PROCESS_MARK * data.is_process + format_dims(data.dims),
        "lossy": "yes" if exported.lossy else None,
        "poisson": None if data.poisson else "no",
        "known_rate": data.known_rate,
        "estimator": None if estimator == "ml" else estimator,
        "rank": None if rank == "full" else rank,
        "simulated": "yes" if exported.tomogram.simulated else None,
    }
    return {name: value for name, value in constants.items() if value is not None}


def _kets_and_responses(seen: Observation) -> Iterator[tuple[list[float], str]]:
    """One for each outcome or for each ket, whichever are more."""
    kets = np.ascontiguousarray(seen.setting.kets).view(float).tolist()
    spare = max(len(seen.counts) - len(kets), 0)
    responses = [] if seen.response is None else np.pad(seen.response, ((0, 0), (0, spare))).tolist()
    for row, ket in enumerate(kets + kets[:1] * spare):
        yield ket, " ".join(map(repr, responses[row])) if row < len(responses) else ""
