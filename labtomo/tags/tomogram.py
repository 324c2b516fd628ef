"""A tomogram whose settings were recorded as time tags, counted with a window and delays of one's choice."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..devices import Channels, DelayHistogram, Timing
from ..errors import InputError
from ..outfile import check_spared, check_writable, new_file
from ..textfile import read_text
from .accidentals import accidentals, splits_of
from .coincidences import count_coincidences
from .delays import Delays, find_delays
from .files import TagFile, read_tags
from .histograms import delay_histograms

_WRITTEN = ("counts", "seconds", "accidentals")


@dataclass(frozen=True)
class Recount:
    """What `recount` counted, and the timing that it used."""

    timing: Timing
    """As used, with whatever was found from the tags."""
    counts: tuple[int, ...]
    """One for each row of the table."""
    seconds: tuple[float, ...]
    accidentals: tuple[float, ...]
    found: Delays | None
    """The peaks, if they were looked for."""


@dataclass(frozen=True)
class _Row:
    tags: TagFile
    inputs: Channels
    seconds: float | None
    others: dict[str, str]
    """The cells that say what was measured."""


def recount(
    table: str | Path,
    out: str | Path,
    *,
    window_s: float | None = None,
    delays_s: Mapping[int, float] | None = None,
    inputs: Sequence[int] | None = None,
    accidental_delay_s: float | None = None,
    span_s: float = 2e-7,
    overwrite: bool = False,
) -> Recount:
    """Count a tomogram's tag files, and write a table of counts that `labtomo analyze` reads.

    Parameters
    ----------
    table : a CSV file with a row for each outcome. Its column `file` names the tags, `inputs` the inputs that
        must coincide, such as "1 3", and perhaps `seconds` the counting time. Other columns are copied.
    out : the CSV file to write.
    window_s : the window's full width. By default one that holds the peaks of the delay histograms.
    delays_s : how late each input's clicks arrive. By default they are found from those peaks.
    inputs : for all rows, in place of the column.
    accidental_delay_s : measure accidentals in a window this late. By default they follow from the singles.
    span_s : the largest delay between two inputs that is looked for.
    """
    rows = _read_rows(Path(table), inputs)
    check_spared(check_writable(out, overwrite=overwrite), [Path(table), *(row.tags.path for row in rows)])
    if unused := set(delays_s or ()) - {number for row in rows for number in row.inputs}:
        raise InputError(f"{table}: no row counts input {min(unused)}, which was given a delay. Remove that.")
    found = None
    if (window_s is None or delays_s is None) and any(len(row.inputs) > 1 for row in rows):
        found = find_delays(_histograms(rows, span_s))
    timing = _timing(window_s, delays_s, accidental_delay_s, found)
    results = _count(rows, timing)
    with (
        new_file(out, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow([*map(_as_text, rows[0].others), *_WRITTEN])
        for row, (counts, seconds, chance) in zip(rows, results, strict=True):
            writer.writerow([*map(_as_text, row.others.values()), counts, f"{seconds:.9g}", f"{chance:.6g}"])
    all_counts, all_seconds, all_accidentals = zip(*results, strict=True)
    return Recount(timing, all_counts, all_seconds, all_accidentals, found)


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running it. Signs are spared, for angles and labels."""
    return f"'{cell}" if cell.startswith(("=", "@")) else cell


def _timing(
    window_s: float | None, delays_s: Mapping[int, float] | None, late_s: float | None, found: Delays | None
) -> Timing:
    if found is None:
        # Singles have no use for a window.
        return Timing(1e-9 if window_s is None else window_s, delays_s or {}, late_s)
    delays_s = found.delays_s if delays_s is None else delays_s
    if window_s is None:
        # Delays that were given may leave the peaks off centre.
        left_s = [late - delays_s.get(number, 0.0) for number, late in found.delays_s.items()]
        window_s = found.window_s + 2 * (max(left_s) - min(left_s))
    return Timing(window_s, delays_s, late_s)


def _by_file(rows: Sequence[_Row]) -> dict[TagFile, list[Channels]]:
    groups: dict[TagFile, list[Channels]] = {}
    for row in rows:
        groups.setdefault(row.tags, []).append(row.inputs)
    return groups


def _histograms(rows: Sequence[_Row], span_s: float) -> Iterator[DelayHistogram]:
    for tags, groups in _by_file(rows).items():
        pairs = sorted({pair for group in groups for pair in itertools.combinations(group, 2)})
        with _naming(tags):
            yield from delay_histograms(tags, pairs, bin_s=span_s / 4000, span_s=span_s)


def _count(rows: Sequence[_Row], timing: Timing) -> list[tuple[int, float, float]]:
    counted, results = {}, []
    for tags, groups in _by_file(rows).items():
        singles = [(number,) for group in groups for number in group]
        parts = [part for group in groups for split in splits_of(group) for part in split]
        with _naming(tags):
            counted[tags] = count_coincidences(tags, [*groups, *singles, *parts], timing)
    clicked = {number for result in counted.values() for number in result.singles}
    for row in rows:
        result = counted[row.tags]
        if silent := set(row.inputs) - clicked:
            raise InputError(
                f"No file has a click on input {min(silent)}. They have inputs {sorted(clicked)}."
            )
        seconds = row.seconds or row.tags.seconds or result.span_s
        if not seconds or result.span_s > 1.01 * seconds:
            raise InputError(
                f"{row.tags.path}: its tags span {result.span_s:g} s. Give its counting time as `seconds`, "
                "and check that its times are in picoseconds."
            )
        group, chance = row.inputs, 0.0
        if len(group) > 1:
            delayed = result.accidentals.get(group)
            chance = accidentals(result.counts, group, splits_of(group), seconds, timing.window_s, delayed)
        results.append((result.counts[group], seconds, chance))
    return results


@contextmanager
def _naming(tags: TagFile) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{tags.path}: {str(error).removeprefix(f'{tags.path}: ')}") from None


def _read_rows(table: Path, inputs: Sequence[int] | None) -> list[_Row]:
    text = read_text(table)
    # Titles may stand above the header.
    header = re.search(r'(?im)^(.*[,;\t])?[ "]*file[ "]*([,;\t].*)?$', text)
    text = "\n" * text.count("\n", 0, header.start()) + text[header.start() :] if header else ""
    reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=(header[0] if header else "").count))
    try:
        lines = [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    except csv.Error as error:
        raise InputError(f"{table}, line {reader.line_num}: {error}. Save it again as CSV.") from None
    known = ("file", "inputs", *_WRITTEN)
    headings = [h.strip().lower() if h.strip().lower() in known else h for h in lines[0][1]] if lines else []
    if "file" not in headings or len(lines) < 2 or len(set(headings)) < len(headings):
        raise InputError(
            f"{table}: give it different headings, one of them `file`, and a row for each outcome."
        )
    if ("inputs" in headings) == (inputs is not None):
        raise InputError(f"{table}: say which inputs coincide, either in a column `inputs` or with --inputs.")
    rows = []
    for number, cells in lines[1:]:
        if len(cells) != len(headings):
            raise InputError(f"{table}, line {number}: {len(cells)} cells under {len(headings)} headings.")
        named = dict(zip(headings, map(str.strip, cells), strict=True))
        try:
            group = parse_inputs(named["inputs"]) if inputs is None else tuple(sorted(inputs))
            tags, seconds = read_tags(table.parent / named["file"]), _seconds(named.get("seconds", ""))
        except InputError as error:
            raise InputError(f"{table}, line {number}: {error}") from None
        rows.append(_Row(tags, group, seconds, {h: cell for h, cell in named.items() if h not in known}))
    return rows


def parse_inputs(text: str) -> Channels:
    if not re.fullmatch(r"[0-9]{1,4}([ ,&+]+[0-9]{1,4})*", text.strip()):
        raise InputError(f"'{text[:30]}' does not name inputs. Write their numbers, such as 1+3.")
    return tuple(sorted(map(int, re.findall("[0-9]+", text))))


def _seconds(text: str) -> float | None:
    if not text:
        return None
    try:
        seconds = float(text.replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise InputError(f"'{text[:30]}' is not a counting time. Write seconds, such as 2.5.")
    return seconds
