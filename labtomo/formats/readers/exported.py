"""Reading back what `labtomo export` wrote."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Dims, FloatArray
from ...errors import InputError
from ...estimation.data import Dataset, Observation, Setting
from ...estimation.estimators import check_estimator, checked_rank
from ...limits import MAX_COUNT, MAX_OUTCOMES, MAX_SETTINGS
from ...quantum.dims import checked_dims
from ..tomogram import Tomogram
from .arrays.containers import Arrays, as_damaged
from .common.draft import Draft, check_limit, shorten
from .common.headings import kind_of
from .common.numbers import check_exposed, checked_reals, parse_number, unit_kets
from .layout.roles import AMPLITUDES
from .tables.columns import Columns
from .tables.settings import SettingsReader
from .tables.table import Table
from .tables.weights import Weights

# A state's counts are written as version 1. Version 2 adds a process's inputs, and intensities.
EXPORT_MARK, EXPORT_VERSION = "labtomo_export", 2
PROCESS_MARK = "process "
"""Starts the dims of a process in a table, which a reader of version 1 therefore refuses."""


def stated_dims(value: NDArray[Any] | str, place: str) -> Dims:
    text = (
        value
        if isinstance(value, str)
        else "x".join(f"{party.real:g}" for party in value.ravel()[:20].astype(complex))
    )
    try:
        return checked_dims(shorten(text))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def exported_arrays(arrays: Arrays, draft: Draft) -> Tomogram:
    with as_damaged(draft.name, "export"):
        if arrays[EXPORT_MARK].item() > EXPORT_VERSION:
            raise InputError(
                f"{draft.name}: exported by a newer labtomo, in a later format. Upgrade labtomo."
            )
        dims = stated_dims(arrays["dims"], draft.name)
        data = Dataset(
            dims, tuple(_observations(arrays, dims, draft.name)), _rate(arrays.get("known_rate"), draft)
        )
        draft.poisson, draft.converted = "intensities" not in arrays, True
        if "lossy" in arrays and arrays["lossy"].item():
            draft.layout = replace(draft.layout, lossy=True)
        summary = json.loads(arrays["summary"].item())
        origin = summary.get("session") or summary["source"]
        draft.conventions.append(
            f"Exported from {origin}. What follows was applied then, and is in the kets and exposures."
        )
        draft.conventions.extend(map(str, summary["conventions"]))
        draft.corrections.extend(map(str, summary["corrections"]))
        draft.warnings.extend(map(str, arrays["reading_warnings"]))
        names = json.loads(arrays["level_names"].item())
        levels = None if names is None else tuple(tuple(map(shorten, party)) for party in names)
        if levels is not None and tuple(map(len, levels)) != dims:
            raise ValueError("level_names do not match dims")
        method = _method(arrays["estimator"].item(), arrays["rank"].item(), data, draft)
        simulated = summary.get("simulated")
        return draft.finish(
            "labtomo export", data, level_names=levels, simulated=simulated and True, **method
        )


def _observations(arrays: Arrays, dims: Dims, place: str) -> Iterator[Observation]:
    def reals(name: str) -> FloatArray:
        return checked_reals(arrays[name], name.removesuffix("s"), lambda k: f"{place}, {name}[{k}]").ravel()

    counts, exposure, background, weights = map(reals, ("counts", "exposure", "background", "responses"))
    labels, sizes = arrays["labels"].tolist(), arrays["setting_sizes"].astype(int).tolist()
    check_limit(place, len(sizes), MAX_SETTINGS, "settings")
    if not len(counts) == len(exposure) == len(background) == len(labels) == sum(size[0] for size in sizes):
        raise ValueError("its arrays differ in length")
    check_exposed(counts, exposure + background, lambda k: f"{place}, counts[{k}]")
    amplitudes = arrays["amplitudes"].ravel()
    row = amplitude = weight = all_kets = 0
    inputs = unit_kets(arrays["inputs"], lambda _: f"{place}, inputs") if "inputs" in arrays else None
    if inputs is not None and inputs.shape != (len(sizes), math.prod(dims)):
        raise ValueError("its inputs do not match its settings")
    for number, (outcomes, mixed, whole, *per_party) in enumerate(sizes):
        parts = []
        for rows, length in [(whole, math.prod(dims))] if whole else zip(per_party, dims, strict=True):
            block = amplitudes[amplitude : (amplitude := amplitude + rows * length)].reshape(
                max(rows, 1), length
            )
            parts.append(unit_kets(block, lambda _: f"{place}, amplitudes"))
        setting = Setting(
            parts[0] if whole else None,
            factors=None if whole else parts,
            input_factors=None if inputs is None else [inputs[number]],
            reference="reference" in arrays and bool(arrays["reference"][number]),
        )
        check_limit(place, all_kets := all_kets + len(setting), MAX_OUTCOMES, "kets")
        if outcomes < 1 or not (mixed or outcomes == len(setting)):
            raise ValueError("setting_sizes do not match the counts")
        shape = (outcomes, len(setting))
        response = weights[weight : (weight := weight + math.prod(shape))].reshape(shape) if mixed else None
        part = slice(row, row := row + outcomes)
        extra = background[part] if background[part].any() else None
        yield Observation(
            setting, counts[part], exposure[part], extra, response, tuple(map(str, labels[part]))
        )


def _rate(value: Any, draft: Draft) -> float | None:
    if value is None:
        return None
    rate = parse_number(str(value))
    if rate is None or rate.imag or not 1 / MAX_COUNT < rate.real < MAX_COUNT:
        raise InputError(
            f"{draft.name}: known_rate is '{shorten(value)}'. Give a positive number, or remove it."
        )
    draft.conventions.append(f"The rate is not fitted but known: {rate.real:g} counts for unit exposure.")
    return rate.real


def _method(estimator: str, rank: str, data: Dataset, draft: Draft) -> dict[str, Any]:
    if data.is_process:
        # Its ranks and estimators are checked when it is fitted.
        return {"estimator": shorten(estimator), "rank": shorten(rank)}
    try:
        check_estimator(shorten(estimator), checked := checked_rank(shorten(rank), data.dimension))
    except InputError as error:
        raise InputError(f"{draft.name}: {error}") from None
    if (estimator, checked) != ("ml", "full"):
        draft.conventions.append(
            f"Unless --estimator or --rank is given, the fit is as when exported: estimator {estimator}, "
            f"rank {rank}."
        )
    return {"estimator": estimator, "rank": checked}


def is_export(columns: Columns) -> bool:
    return bool(columns.of(*AMPLITUDES)) and "dims" in map(kind_of, columns.table.names)


def exported_table(reader: SettingsReader, column: int, draft: Draft) -> Tomogram:
    """A table of amplitudes with a `dims` column, which may also group its rows into settings."""
    table = reader.table
    columns = {kind_of(name) or name: table.columns[k] for k, name in enumerate(table.names)}
    facts = {kind: cells[0] for kind, cells in columns.items() if cells[0]}
    listing = reader.read(stated_dims(columns["dims"][0].removeprefix(PROCESS_MARK), table.place))
    dims, kets = listing.dims, np.ones((len(listing), 1), complex)
    for party in listing.parties:
        kets = (kets[:, :, None] * party.bases[party.index, :1]).reshape(len(kets), -1)
    if facts.get("lossy") == "yes":
        draft.layout = replace(draft.layout, lossy=True)
    responses = columns.get("response", ("",) * len(kets))
    # A row without a count only lends its ket to the responses of its setting.
    counted = [
        row
        for row, cell in enumerate(table.columns[column])
        if cell or responses[row] or "response" not in columns
    ]
    if not counted:
        raise InputError(f"{table.place}: column {table.title(column)} is empty. Fill in the counts.")
    amounts = Weights(replace(reader.columns, table=table.take(counted)), draft).of_rows(column, len(dims))
    # An exposure may be a time, a number of shots or a total, and may hold efficiencies.
    draft.corrections = [text for text in draft.corrections if "column 'exposure'" not in text]
    draft.conventions.append("Each count has the exposure that it was exported with.")
    draft.poisson &= facts.get("poisson") != "no"
    counts, background = amounts.counts, amounts.background
    exposure = np.ones(len(counts)) if amounts.exposure is None else amounts.exposure
    places = {row: place for place, row in enumerate(counted)}
    labels = columns.get("projector", [f"{table.word} {line}" for line in table.lines])
    settings: dict[object, list[int]] = {}
    for row, number in enumerate(columns.get("setting_number", range(len(kets)))):
        settings.setdefault(number, []).append(row)
    observations = []
    for rows in settings.values():
        if own := [row for row in rows if row in places]:
            at = [places[row] for row in own]
            response = (
                _response(table, responses, own, len(rows)) if any(responses[row] for row in own) else None
            )
            setting = Setting(
                kets[own if response is None else rows],
                input_factors=listing.setting(own[0], slice(1)).input_factors,
                reference="reference" in columns and columns["reference"][own[0]] == "yes",
            )
            extra = None if background is None else background[at]
            names = tuple(shorten(labels[row]) for row in own)
            observations.append(Observation(setting, counts[at], exposure[at], extra, response, names))
    if any(responses):
        draft.corrections.append(
            "Column 'response' mixes the kets of each setting into its recorded outcomes."
        )
    data = Dataset(dims, tuple(observations), _rate(facts.get("known_rate"), draft))
    method = _method(facts.get("estimator", "ml"), facts.get("rank", "full"), data, draft)
    return draft.finish("labtomo export", data, simulated=facts.get("simulated") == "yes" or None, **method)


def _response(table: Table, cells: Sequence[str], rows: list[int], kets: int) -> FloatArray:
    response = []
    for row in rows:
        weights = [parse_number(piece) for piece in cells[row].split()]
        if len(weights) != kets or None in weights or not any(weights):
            raise InputError(
                f"{table.where()(row)}: the response must be {kets} numbers, one for each row of its setting."
            )
        response.append(weights)
    return checked_reals(np.array(response), "response", lambda k: table.where()(rows[k // kets]))
