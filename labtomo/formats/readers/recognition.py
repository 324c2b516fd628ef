"""Telling from its content what a file is."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ...errors import InputError
from ...limits import MAX_WORKBOOK_BYTES
from ...session.load import is_session
from ...textfile import decode_text, file_size, read_bytes, read_start
from ..tomogram import Tomogram
from .arrays.containers import Arrays, check_unpacked, hdf5_arrays, npz_arrays, zip_members
from .arrays.matlab import mat_arrays
from .arrays.read import array_candidates
from .common.draft import Candidate, Draft, listed
from .common.labels import is_label
from .json.dictionaries import circuit_candidates
from .json.document import Document, looks_like_json, parse_json, printed_dictionaries
from .json.read import json_arrays, json_table
from .kwiat.document import is_kwiat_json, read_kwiat_json
from .kwiat.rows import is_bare_table, read_assignments, read_bare_table
from .kwiat.syntax import Entries, key_of, parse_entries
from .layout.layout import Layout
from .sessions import read_session
from .tables.candidates import table_candidates
from .tables.framing import find_table
from .tables.reshape import with_companion
from .tables.sheet import Sheet, delimited_sheet
from .tables.table import Table
from .tables.workbooks import workbook_sheets

_HDF5, _OFFICE = b"\x89HDF\r\n\x1a\n", b"\xd0\xcf\x11\xe0"
_FIRST_CHARACTERS = 10_000
_UNREAD = {
    b"\x93NUMPY": "one bare array. Use numpy.savez, with 'kets' and 'counts'.",
    b"\x1f\x8b": "compressed with gzip. Unpack it first.",
    b"%PDF": "a PDF. Copy the counts into a table.",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a Python pickle, which is never loaded. Save the counts as JSON, CSV or NPZ.",
    ),
}


@dataclass(frozen=True)
class Source:
    """A file that has been recognised."""

    path: Path
    candidates: Callable[[Layout, Entries], list[Candidate]] | None
    """Its tomograms, given a layout and Quantum-Tomography settings. None if it holds only such settings."""
    settings: Entries | None = None
    """Its own Quantum-Tomography settings. None for a format that takes none."""
    tables: dict[str, Table] = field(default_factory=dict)
    """By sheet, if it holds tables."""
    arrays: Arrays = field(default_factory=dict)


def recognise(path: Path, layout: Layout) -> Source:
    place = str(path)
    # A session may be larger than any count file. A pipe has no size, and can be read only once.
    if file_size(path) and is_session(read_start(path, 4096)):
        return Source(path, lambda *_: [Candidate(partial(read_session, path))])
    raw = read_bytes(path)
    for start, kind in _UNREAD.items():
        if raw.startswith(start):
            raise InputError(f"{place}: this is {kind}")
    # A header of the writer's own, such as MATLAB's, may come first.
    if any(raw.startswith(_HDF5, at) for at in (0, *(512 << k for k in range(16)))):
        return _array_source(path, hdf5_arrays(raw, place))
    if raw.startswith(b"MATLAB 5"):
        return _array_source(path, mat_arrays(raw, place))
    if raw.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_source(path, raw, layout)
    if raw.startswith(_OFFICE):
        if "EncryptedPackage".encode("utf-16-le") in raw:
            raise InputError(f"{place}: this workbook has a password. Save a copy without one.")
        return _workbook_source(path, workbook_sheets("xls", raw, place), layout)
    text, code_page = decode_text(raw, place)
    del raw
    source = _text_source(path, text, layout)
    if code_page is None or (plain := source.candidates) is None:
        return source
    remark = f"The file is not Unicode, so any accents are read in code page {code_page}."
    return replace(source, candidates=lambda *given: _remarked(plain(*given), remark))


def table_source(path: Path, table: Table) -> Source:
    def candidates(layout: Layout, settings: Entries) -> list[Candidate]:
        if is_bare_table(table) and not (layout.columns or layout.order or layout.settings):
            return [Candidate(partial(read_bare_table, table, settings))]
        return _table_candidates(table, layout)

    return Source(path, candidates, {} if is_bare_table(table) else None, {"": table})


def completed(table: Table, layout: Layout) -> Table:
    """With the columns of the layout's companion file, if it has one."""
    return with_companion(table, _companion(layout.settings)) if layout.settings else table


def _table_candidates(table: Table, layout: Layout) -> list[Candidate]:
    return table_candidates(completed(table, layout), layout)


def _companion(path: str) -> Table:
    if tables := recognise(Path(path), Layout()).tables:
        return next(iter(tables.values()))
    raise InputError(f"{path}: --settings takes a table, with one row for each setting.")


def _remarked(candidates: list[Candidate], remark: str) -> list[Candidate]:
    def build(candidate: Candidate, draft: Draft) -> Tomogram:
        draft.conventions.append(remark)
        return candidate.build(draft)

    return [Candidate(partial(build, candidate), candidate.keys) for candidate in candidates]


def _array_source(path: Path, arrays: Arrays) -> Source:
    takes_settings = any(key_of(name) == "tomoinput" for name in arrays)
    candidates = partial(array_candidates, arrays, str(path), as_table=_table_candidates)
    return Source(path, candidates, {} if takes_settings else None, arrays=arrays)


def _zip_source(path: Path, raw: bytes, layout: Layout) -> Source:
    place = str(path)
    members = zip_members(raw, place)
    if any(name.endswith(".npy") for name in members):
        return _array_source(path, npz_arrays(raw, place))
    kind = "xlsx" if "xl/workbook.xml" in members else "ods" if "content.xml" in members else None
    if kind is None:
        raise InputError(f"{place}: an archive that is not XLSX, ODS or NPZ. Unpack it first.")
    unpacked = sum(size for name, size in members.items() if "/media/" not in name)
    check_unpacked(place, unpacked, MAX_WORKBOOK_BYTES)
    return _workbook_source(path, workbook_sheets(kind, raw, place), layout)


def _workbook_source(path: Path, sheets: dict[str, Sheet], layout: Layout) -> Source:
    """A sheet that cannot be read is passed over if another can, unless the user asks for it."""
    sources, unframed = {}, {}
    for title, sheet in sheets.items():
        try:
            sources[title] = _sheet_source(path, sheet, layout)
        except InputError as error:
            unframed[title] = error

    def candidates(layout: Layout, settings: Entries) -> list[Candidate]:
        found, errors = {}, dict(unframed)
        for title, source in sources.items():
            try:
                found[title] = source.candidates(layout, settings) if source.candidates else []
            except InputError as error:
                errors[title] = error
        asked = [term.casefold() for term in layout.select if term.lower().startswith("sheet=")]
        failed = [title for title in errors if not found or f"sheet={title}".casefold() in asked]
        if failed or not found:
            largest = max(failed, key=lambda title: len(sheets[title].rows), default=None)
            raise InputError(f"{path}: the workbook is empty.") if largest is None else errors[largest]
        named = len(found) > 1 or asked
        every = [one.within("sheet", title) if named else one for title in found for one in found[title]]
        return _remarked(every, f"Sheets that were not read: {listed(errors)}.") if errors else every

    takes_settings = any(source.settings is not None for source in sources.values())
    tables = {title: source.tables[""] for title, source in sources.items()}
    return Source(path, candidates, {} if takes_settings else None, tables)


def _text_source(path: Path, text: str, layout: Layout) -> Source:
    place, start = str(path), text[:_FIRST_CHARACTERS]
    if not text or text.isspace():
        raise InputError(f"{place}: the file is empty. Check that it is the right one.")
    if re.search(r"(?m)^kind *=", start) and "[devices" in text:
        raise InputError(f"{place}: this is a profile, not counts. Measure with it first: labtomo run.")
    if re.search(r"(?m)^\[columns\]", start):
        raise InputError(f"{place}: this is a layout, not counts. Give it after --layout.")
    if re.search(r"(?m)^## (Columns|Outcomes) *=|^(\{\}|(\[?G[a-z]\w*[:\d\]]*)+)@?\S*\s+\d", start):
        raise InputError(
            f"{place}: this is a pyGSTi data set. Its rows are gate sequences and not known measurements, so "
            "it needs gate set tomography. Analyse it with pyGSTi."
        )
    if text.startswith("```"):
        # Pasted from a chat or a notebook.
        text = re.sub(r"(?m)^```\w*$", "", text)
    if looks_like_json(text := printed_dictionaries(text, place)):
        return _json_source(path, parse_json(text, place), layout)
    entries = parse_entries(text, place)
    if entries is None:
        return _sheet_source(path, delimited_sheet(text, place), layout)
    if "tomoinput" not in entries:
        return Source(path, None, entries)
    return Source(path, lambda _, given: [Candidate(partial(read_assignments, entries | given))], entries)


def _json_source(path: Path, document: Document, layout: Layout) -> Source:
    if is_kwiat_json(document.top):
        return Source(path, lambda _, given: [Candidate(partial(read_kwiat_json, document, given))], {})
    companion = _companion(layout.settings).columns if layout.settings else ()
    labels = [" ".join(filter(is_label, row)) for row in zip(*companion, strict=True)]
    if found := circuit_candidates(document, labels):
        return Source(path, lambda *_: found)
    if table := json_table(document, layout):
        return table_source(path, table)
    return _array_source(path, json_arrays(document, layout))


def _sheet_source(path: Path, sheet: Sheet, layout: Layout) -> Source:
    return table_source(path, find_table(sheet, [heading for _, heading in layout.columns]))
