"""The accidentals of two or more inputs, from what their parts counted."""

import itertools
from collections.abc import Iterable, Mapping

from ..devices import Channels
from ..estimation.measurement.accidentals import accidental_counts

Split = tuple[Channels, Channels]


def splits_of(inputs: Channels) -> list[Split]:
    """The ways to cut three or more inputs into two parts."""
    sizes = range(1, len(inputs)) if len(inputs) > 2 else ()
    seconds = [second for size in sizes for second in itertools.combinations(inputs[1:], size)]
    return [(tuple(number for number in inputs if number not in second), second) for second in seconds]


def accidentals(
    counts: Mapping[Channels, float],
    inputs: Channels,
    splits: Iterable[Split],
    seconds: float,
    window_s: float,
    delayed: float | None,
) -> float:
    """Those of unrelated clicks, and those of two true parts, such as a pair and a stray click.

    `counts` holds the singles and both parts of each split. `delayed` is the count of a window in which all
    inputs are shifted apart, if there is one. It sees only the unrelated clicks.
    """

    def unrelated(part: Channels) -> float:
        return float(accidental_counts([counts[number,] for number in part], seconds, window_s))

    def true(part: Channels) -> float:
        return counts[part] if len(part) == 1 else max(counts[part] - unrelated(part), 0.0)

    of_parts = sum(float(accidental_counts(list(map(true, split)), seconds, window_s)) for split in splits)
    return (unrelated(inputs) if delayed is None else delayed) + of_parts
