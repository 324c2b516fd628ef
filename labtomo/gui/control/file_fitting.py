"""Fitting a file under review, whole or as it stood after some of its steps. All of this is slow."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...formats.certificate.analysis import CertificateAnalysis
from ...formats.results import Result, analyse, model_of
from ...formats.tomogram import Tomogram
from ...formats.tracking.analysis import SeriesAnalysis
from ..snapshots.convergence import Trace, trace_of
from ..snapshots.series import TimeSeries
from ..snapshots.snapshot import Subject

Step = tuple[Any, Subject, int | None, Mapping[str, float]]
"""An estimate, what it is of, its number of blocks, and the protocol's own figures."""


@dataclass(frozen=True)
class Refit:
    """None leaves a choice as the run or the file made it."""

    estimator: str | None = None
    rank: str | None = None
    target: str | None = None
    model: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    """Of that model's analysis."""


AS_RECORDED = Refit()


@dataclass(frozen=True, eq=False)
class FittedFile:
    tomogram: Tomogram
    refit: Refit
    result: Result
    estimate: Any
    subject: Subject
    series: TimeSeries | None

    @property
    def steps(self) -> int:
        """A session's blocks, or a count file's settings. 1 if it is shown only whole."""
        if not self.subject.converges or self.refit.options:
            return 1
        session = self.tomogram.session
        return len(self.tomogram.data.observations if session is None else session.blocks)

    def at_step(self, steps: int) -> Step:
        tomogram, session, refit = self.tomogram, self.tomogram.session, self.refit
        if session is None:
            first = replace(tomogram.data, observations=tomogram.data.observations[:steps])
            fitted = self if steps == self.steps else fit_file(replace(tomogram, data=first), refit)
            return fitted.estimate, self.subject, None, {}
        if steps == self.steps:
            return (
                self.estimate,
                self.subject,
                len(session.blocks),
                session.status() if self.subject.converges else {},
            )
        estimate = session.estimate(steps, estimator=refit.estimator, rank=refit.rank)
        return estimate, self.subject, steps, session.status(steps)

    def trace(self, wanted: Callable[[], bool]) -> Trace:
        if not self.subject.converges:
            return Trace("")
        if (session := self.tomogram.session) is None:
            return Trace("").with_point(self.estimate.counts, self.estimate.expected_infidelity)
        return trace_of(session, self.refit.estimator, self.refit.rank, wanted)


def fit_file(tomogram: Tomogram, refit: Refit) -> FittedFile:
    choices = {"target": refit.target, "rank": refit.rank, "estimator": refit.estimator}
    result = analyse([tomogram], refit.model, **choices, **refit.options)
    analysis: Any = result
    names = tomogram.level_names or tuple(tuple(map(str, range(size))) for size in tomogram.data.dims)
    if isinstance(result, CertificateAnalysis):
        return FittedFile(
            tomogram, refit, result, result.certificate, Subject(names, model="certificate"), None
        )
    model = refit.model or model_of(tomogram)
    subject = Subject(names, analysis.target_state, analysis.target or "", model=model)
    series = None
    if isinstance(result, SeriesAnalysis):
        series = TimeSeries(result.times_s, result.figures, tuple(result.series.jumps_s))
    return FittedFile(tomogram, refit, result, analysis.estimate, subject, series)
