"""A run as a time series: what `analyze` prints, `export` writes and `report` shows."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ...arrays import ComplexArray, FloatArray
from ...benches.profiles.schema import Profile
from ...errors import InputError
from ...estimation.tracking.estimate import TrackedEstimate
from ...session.load import Session
from ..results import Result, chosen_target
from ..summary import Summary
from ..tomogram import Tomogram
from ..wording import Rows, reading_notes
from . import wording
from .export import export_series
from .follow import Series, follow
from .summary import summarize_series

if TYPE_CHECKING:
    from ..report.page import Report

DEFAULT_POINTS = 300
_PRINTED_POINTS = 12


@dataclass(frozen=True, eq=False)
class SeriesAnalysis(Result):
    tomograms: Sequence[Tomogram]
    series: Series
    target: str | None
    target_state: ComplexArray | None
    level: float

    @property
    def times_s(self) -> FloatArray:
        return self.series.times_s

    @property
    def figures(self) -> dict[str, FloatArray]:
        return self.series.figures

    @property
    def estimate(self) -> TrackedEstimate:
        """The state at the end."""
        return self.series.last

    @cached_property
    def summary(self) -> Summary:
        return summarize_series(self.tomograms, self.series, self.target, self.target_state, self.level)

    def sections(self) -> Iterator[Rows | str]:
        summary = self.summary
        yield wording.fact_rows(summary)
        yield wording.series_rows(summary, _PRINTED_POINTS)
        yield [("At the end", "Estimate", f"{100 * self.level:g} % interval"), *wording.figure_rows(summary)]
        yield wording.rotation_sentence(summary)
        yield from reading_notes(summary)

    def export(self, path: Path, *, overwrite: bool = False, matrix: bool = False) -> None:
        export_series(self.series, self.summary, path, overwrite=overwrite, matrix=matrix)

    def report(self) -> "Report":
        from .report import series_report

        return series_report(self)


def analyse(
    tomograms: Sequence[Tomogram],
    target: str | None = None,
    level: float = 0.9,
    points: int = DEFAULT_POINTS,
    profile: Profile | None = None,
) -> SeriesAnalysis:
    """Follow the state through one session, or through consecutive files of one run.

    Parameters
    ----------
    tomograms : the sessions, in any order.
    target : the state for the fidelity. By default the run's own.
    level : the confidence level of the intervals.
    points : the most moments to give.
    profile : replaces the calibration and uncertainty that the session holds.
    """
    if points < 1:
        raise InputError(f"--points is {points}. Give 1 or more, such as {DEFAULT_POINTS}.")
    ordered = sorted(tomograms, key=lambda tomogram: _session(tomogram).header.first_block)
    sessions = [_session(tomogram) for tomogram in ordered]
    for earlier, later in itertools.pairwise(sessions):
        if later.header.first_block != earlier.blocks[-1].index + 1 or later.plan.seed != earlier.plan.seed:
            raise InputError(
                f"{later.path} does not continue {earlier.path}. A time series is of one run: give its files "
                "with none left out, or analyse them one at a time."
            )
    if not any(session.counts for session in sessions):
        raise InputError(f"{sessions[0].path}: the session has no counts, so there is nothing to follow.")
    target, state = chosen_target(ordered[0], target, "the simulated state at the start")
    return SeriesAnalysis(ordered, follow(sessions, state, level, points, profile), target, state, level)


def _session(tomogram: Tomogram) -> Session:
    if tomogram.session is None:
        raise InputError(
            f"{tomogram.name}: a count file does not say when its counts were taken. "
            "A time series needs a session."
        )
    return tomogram.session
