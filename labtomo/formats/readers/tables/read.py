"""Reading one tomogram of a table through its layout. Nothing is guessed here."""

import numpy as np

from ....arrays import FloatArray, IntArray
from ....errors import InputError
from ....estimation.data import Dataset
from ...tomogram import Tomogram
from ..common.amounts import Amounts
from ..common.datasets import basis_dataset, empty_counts, ket_dataset
from ..common.draft import Draft, listed
from ..common.outcomes import outcome_indices
from ..common.settings import Settings
from ..exported import exported_table, is_export
from ..layout.roles import AMPLITUDES, ANGLES, MEASURED
from .columns import VALUES, Columns
from .expectations import expectation_dataset
from .reshape import in_order, split_at_arrows
from .settings import SettingsReader
from .weights import Weights


def read_table(columns: Columns, draft: Draft) -> Tomogram:
    """`columns` holds the rows of one tomogram, and at most one column of counts for each outcome."""
    draft.conventions.extend(columns.table.remarks)
    if not columns.by_party(MEASURED):
        columns = in_order(columns, draft)
    if (means := columns.one("expectation")) is not None:
        return draft.finish("table of expectation values", expectation_dataset(columns, means, draft))
    columns = split_at_arrows(columns)
    column, wide = next(iter(columns.of(*VALUES)), None), _outcome_columns(columns)
    reader = SettingsReader(columns, draft, has_outcomes=bool(wide or columns.of("outcome")))
    if column is not None and is_export(columns):
        return exported_table(reader, column, draft)
    settings, weights = reader.read(), Weights(columns, draft)
    if wide:
        kind, data = "wide table of settings", _wide(settings, wide, weights)
    elif column is None:
        kind, data = "table of single events", _events(settings, weights)
    elif columns.of("outcome"):
        kind, data = "long table of settings", _long(settings, column, weights)
    else:
        kind = "angles" if columns.of(*ANGLES) else "amplitudes" if columns.of(*AMPLITUDES) else "labels"
        amounts = weights.of_rows(column, len(settings.dims))
        kind, data = f"table of {kind}", ket_dataset(settings, amounts, draft)
    return draft.finish(kind, data, level_names=settings.level_names, instrument=reader.fitted_plates(data))


def _outcome_columns(columns: Columns) -> list[tuple[str, int]]:
    """Each outcome that has a column of its own."""
    wide, reflected = columns.by_outcome(*VALUES), columns.one("reflected")
    whole = columns.of(*VALUES)
    if reflected is not None and whole:
        wide, whole = [*wide, ("T", whole[0]), ("R", reflected)], []
    elif reflected is not None:
        raise InputError(f"{columns.table.place}: give the transmitted port the role counts or intensity.")
    if wide and (whole or columns.of("outcome")):
        raise InputError(
            f"{columns.table.place}: give a column for each outcome, or one of outcomes and one of counts, "
            "but not both."
        )
    if not wide and (spare := columns.by_outcome("efficiency", "background")):
        raise InputError(
            f"{columns.table.place}: column {columns.table.title(spare[0][1])} is for one outcome, which has "
            "no column of counts. Correct its role."
        )
    return wide


def _wide(settings: Settings, wide: list[tuple[str, int]], weights: Weights) -> Dataset:
    table, draft = weights.table, weights.draft

    def places(named: list[tuple[str, int]]) -> IntArray:
        outcomes = [outcome for outcome, _ in named]
        return outcome_indices(
            outcomes, settings, draft, lambda k: f"{table.place}, column {table.title(named[k][1])}"
        )

    found, counts = places(wide), empty_counts(table.place, len(settings), settings.outcomes)
    if len(set(found)) < len(found):
        raise InputError(f"{table.place}: two columns name the same outcome. Rename or remove one.")
    if missing := sorted(set(range(settings.outcomes)) - set(found)):
        names = listed(f"{k:0{len(settings.dims)}b}" if set(settings.dims) == {2} else k for k in missing)
        draft.warnings.append(f"{draft.name} has no column for outcome {names}, which is taken as 0 counts.")
    for (_, column), place in zip(wide, found, strict=True):
        role = weights.columns.name_of(column)
        transmitted = weights.columns.name_of(wide[0][1])
        counts[:, place] = weights.values(column, transmitted if role == "reflected" else role)
    return basis_dataset(settings, weights.of_outcomes(counts, len(settings.dims), places), draft)


def _row_outcomes(settings: Settings, weights: Weights) -> IntArray:
    table, parts = weights.table, [k for party in weights.columns.by_party(["outcome"]) for _, k in party]
    cells = table.columns[parts[0]]
    if len(parts) > 1:
        own = dict(weights.draft.use("labels"))
        rows = zip(*(table.columns[k] for k in parts), strict=True)
        cells = [" ".join(own.get(cell, cell) for cell in row) for row in rows]
    return outcome_indices(cells, settings, weights.draft, table.where(parts[0]))


def _long(settings: Settings, column: int, weights: Weights) -> Dataset:
    draft, places, keys = weights.draft, _row_outcomes(settings, weights), settings.keys()
    # An outcome met again starts a repeat of its setting.
    cells = keys * settings.outcomes + places
    order = np.argsort(cells, kind="stable")
    repeats = np.empty_like(order)
    repeats[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    firsts, rows = _in_file_order(repeats * (keys.max() + 1) + keys)
    listing = weights.of_rows(column, len(settings.dims))

    def grid(values: FloatArray | None) -> FloatArray | None:
        """An outcome that is not listed takes the value that its setting's rows share, or else 0."""
        if values is None:
            return None
        cells = empty_counts(draft.name, len(firsts), settings.outcomes) + np.nan
        cells[rows, places] = values
        low, high = np.nanmin(cells, axis=1, keepdims=True), np.nanmax(cells, axis=1, keepdims=True)
        return np.where(np.isnan(cells), np.where(low == high, low, 0.0), cells)

    counts = empty_counts(draft.name, len(firsts), settings.outcomes)
    counts[rows, places] = listing.counts
    if unlisted := counts.size - len(rows):
        draft.conventions.append(f"{unlisted} outcomes are not listed, and are taken as 0 counts.")
    exposure, background, shots = map(grid, (listing.exposure, listing.background, listing.shots))
    return basis_dataset(
        settings.take(firsts), Amounts(counts, exposure, background, shots, listing.timed), draft
    )


def _events(settings: Settings, weights: Weights) -> Dataset:
    """Each row is one shot or one click."""
    draft = weights.draft
    if weighing := weights.columns.of("shots", "efficiency", "background", "singles"):
        raise InputError(
            f"{draft.name}: column {weights.table.title(weighing[0])} weighs counts, but no column has the "
            "role counts. Give one that role."
        )
    firsts, rows = _in_file_order(settings.keys())
    draft.conventions.append("Each row is one shot or click, as no column holds counts.")
    seconds = None if weights.seconds is None else weights.seconds[firsts]
    if not weights.columns.of("outcome"):
        if np.bincount(rows).max() < 3:
            raise InputError(f"{draft.name}: no column has the role counts, rate or intensity. Give one.")
        return ket_dataset(settings.take(firsts), Amounts(np.bincount(rows).astype(float), seconds), draft)
    counts = empty_counts(draft.name, len(firsts), settings.outcomes)
    np.add.at(counts, (rows, _row_outcomes(settings, weights)), 1)
    if not np.ptp(counts):
        raise InputError(f"{draft.name} lists all outcomes equally often. Give its counts the role counts.")
    exposure = None if seconds is None else seconds[:, None] * np.ones(counts.shape)
    return basis_dataset(settings.take(firsts), Amounts(counts, exposure, timed=seconds is not None), draft)


def _in_file_order(keys: IntArray) -> tuple[IntArray, IntArray]:
    """The first row with each key, and for each row which of those it goes with."""
    _, firsts, index = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(firsts), np.argsort(np.argsort(firsts))[index]
