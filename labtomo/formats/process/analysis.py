"""A process fitted and judged: what `analyze` prints, `export` writes and `report` shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ...benches.profiles.schema import Profile
from ...errors import InputError
from ...estimation.process.estimate import ProcessEstimate
from ...estimation.process.reconstruct import estimate_process
from ...session.load import session_instrument
from ..analysis import Analysis
from ..convergence import Convergence
from ..results import chosen_target
from ..summary import Summary
from ..tomogram import Tomogram
from ..wording import Rows
from . import wording
from .export import export_process
from .summary import process_summary

if TYPE_CHECKING:
    from ..report.page import Report


@dataclass(frozen=True, eq=False)
class ProcessAnalysis(Analysis):
    """`target_state` is the target's Choi matrix."""

    matrix_name = "choi"

    estimate: ProcessEstimate

    @cached_property
    def summary(self) -> Summary:
        return process_summary(self.estimate, super().summary, self.target_state)

    @cached_property
    def convergence(self) -> Convergence | None:
        """Of the blocks with the sample in. None if they were fitted otherwise than in the run."""
        session = self.tomogram.session
        if session is None or self.estimate.lossy != bool(session.plan.model_options.get("lossy")):
            return None
        if (traced := super().convergence) is None:
            return None
        first = int((traced.counts <= self.estimate.counts - self.estimate.data.counts.sum()).sum())
        counts, states = traced.counts[first:], traced.states[first:]
        return Convergence(counts, states) if len(counts) > 1 else None

    def _general_conventions(self) -> list[str]:
        dims = self.estimate.dims
        return [
            "The Choi matrix is the sum of |i><j| (x) L(|i><j|) for the process L: the input is on the left.",
            *["The party named first is the left tensor factor."] * (len(dims) > 1),
            *["The process fidelity is the squared one, between the Choi states."] * bool(self.target),
            *["Fidelities and purity are those of the light that passes."] * self.estimate.lossy,
            *["The retarder is the nearest unitary. Its axis is measured from H towards D."] * (dims == (2,)),
        ]

    def fact_rows(self) -> Rows:
        return wording.fact_rows(self.summary)

    def quantity_rows(self, intervals: str = "intervals") -> Rows:
        return wording.quantity_rows(self.summary, intervals)

    def budget_rows(self) -> Rows:
        return wording.budget_rows(self.summary)

    def _matrix_sections(self) -> Iterator[Rows | str]:
        return wording.matrix_sections(self.summary, self.labels)

    def export(self, path: Path, *, overwrite: bool = False, matrix: bool = False) -> None:
        export_process(self, path, overwrite=overwrite, matrix=matrix)

    def report(self) -> "Report":
        from .report import process_report

        return process_report(self)


def analyse(
    tomograms: Sequence[Tomogram],
    target: str | None = None,
    rank: int | str | None = None,
    estimator: str | None = None,
    level: float = 0.9,
    lossy: bool = False,
    profile: Profile | None = None,
    element_intervals: bool = False,
) -> ProcessAnalysis:
    """Fit one process. A session or an export is fitted as it was before, unless told otherwise."""
    tomogram, *others = tomograms
    if others:
        raise InputError(f"{tomogram.name} and {others[0].name} hold processes. Analyse them one at a time.")
    target, choi = chosen_target(tomogram, target, "the simulated sample")
    session, lossy = tomogram.session, lossy or tomogram.lossy
    before = tomogram if session is None else session.plan
    method = (before.rank, before.estimator) if (rank, estimator) == (None, None) else (rank, estimator)
    instrument = tomogram.instrument
    if session:
        instrument = session_instrument(session, profile)
        lossy = lossy or bool(session.plan.model_options.get("lossy"))
    if all(seen.setting.reference for seen in tomogram.data.observations):
        raise InputError(f"{tomogram.name} holds only the reference run. Resume it to measure the sample.")
    aligned = tomogram.format == "labtomo export"
    estimate = estimate_process(tomogram.data, *method, lossy=lossy, instrument=instrument, aligned=aligned)
    estimate = estimate.with_warnings(session.warnings if session else ())
    return ProcessAnalysis(
        tomogram, estimate, target, choi, level, rank, estimator, (), profile, element_intervals
    )
