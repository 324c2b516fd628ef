"""A tomogram fitted and judged: what `analyze` prints, `export` writes and `report` shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import ComplexArray
from ..benches.profiles.files import Profile, save_profile
from ..errors import InputError
from ..estimation.estimate import Estimate
from ..estimation.reconstruct import estimate_state
from ..quantum.dims import format_dims
from ..quantum.metrics import fidelity
from ..session.load import Session
from . import wording
from .convergence import Convergence, trace_convergence
from .elements import density_matrix_sections, element_summary
from .export import export
from .fitted_profile import fitted_profile
from .pooling import pooled, shared_instrument, spread_summary
from .results import Result, chosen_target
from .summary import Summary, basis_labels, session_summary, summarize
from .tomogram import Tomogram
from .wording import Rows

if TYPE_CHECKING:
    from .report.page import Report


@dataclass(frozen=True, eq=False)
class Analysis(Result):
    """Of a state. A process's is that of its Choi state, with its own figures and matrices."""

    matrix_name = "rho"

    tomogram: Tomogram
    estimate: Estimate
    target: str | None = None
    target_state: ComplexArray | None = None
    level: float = 0.9
    rank: int | str | None = None
    estimator: str | None = None
    """With `rank`, as the user chose them."""
    parts: tuple["Analysis", ...] = ()
    """If the tomogram pools several, each of them alone."""
    profile: Profile | None = None
    """Used in place of a session's own."""
    element_intervals: bool = False

    @cached_property
    def summary(self) -> Summary:
        tomogram, session = self.tomogram, self.tomogram.session
        summary = summarize(
            self.estimate,
            self.target,
            target_state=self.target_state,
            level=self.level,
            show_rank_evidence=str(self.rank or tomogram.rank).strip().lower() == "auto",
        )
        summary["format"] = tomogram.format
        if tomogram.simulated is not None:
            summary["simulated"] = tomogram.simulated
        if session is None:
            summary["source"] = tomogram.name
        else:
            summary |= session_summary(session)
            summary["left_out"] = self._left_out(session)
            if session.header.true_state is not None:
                summary["true_fidelity"] = fidelity(self.estimate.rho, session.header.true_state)
        summary["conventions"] = list(dict.fromkeys([*self._general_conventions(), *tomogram.conventions]))
        summary["corrections"] = list(tomogram.corrections)
        summary["warnings"] = [*tomogram.warnings, *summary["warnings"]]
        if self.element_intervals:
            summary |= element_summary(self.estimate, self.level, self.matrix_name)
        return summary | self._comparison(summary) if self.parts else summary

    @cached_property
    def convergence(self) -> Convergence | None:
        session = self.tomogram.session
        return trace_convergence(session, self.estimator, self.rank, self.profile) if session else None

    @property
    def labels(self) -> list[str]:
        """A name for each level of the system."""
        return basis_labels(self.estimate.dims, self.tomogram.level_names)

    def fact_rows(self) -> Rows:
        return wording.fact_rows(self.summary)

    def quantity_rows(self, intervals: str = "intervals") -> Rows:
        return wording.quantity_rows(self.summary, intervals)

    def budget_rows(self) -> Rows:
        return wording.budget_rows(self.summary)

    def shot_noise_spans(self) -> list[str]:
        """For each of `quantity_rows`, its interval from shot noise alone. Empty if nothing else is known."""
        if self.summary["intervals_shot_noise"] in (None, self.summary["intervals"]):
            return []
        return [span for _, _, span in self.quantity_rows("intervals_shot_noise")]

    def sections(self) -> Iterator[Rows | str]:
        summary = self.summary
        yield wording.tomogram_rows(summary)
        yield wording.spread_sentence(summary)
        yield self.fact_rows()
        yield wording.interval_table(summary, self.quantity_rows(), self.shot_noise_spans())
        yield wording.instrument_rows(summary)
        yield self.budget_rows()
        yield from wording.uncertainty_sentences(summary)
        yield wording.rank_rows(summary)
        yield from self._matrix_sections()
        yield from wording.reading_notes(summary)

    def export(self, path: Path, *, overwrite: bool = False, matrix: bool = False) -> None:
        export(self, path, overwrite=overwrite, matrix=matrix)

    def report(self) -> "Report":
        from .report.state import state_report

        return state_report(self)

    def save_profile(self, path: Path, *, overwrite: bool = False) -> None:
        session = (self.parts[0] if self.parts else self).tomogram.session
        profile = self.profile or (session.profile if session else None)
        if profile is None or not self.summary["instrument"]:
            raise InputError(
                f"{self.tomogram.name}: there is no fitted profile to save. That needs a session, and a "
                "profile with an [uncertainty] table: its own, or one given with --profile."
            )
        save_profile(fitted_profile(profile, self.summary["instrument"]), path, overwrite=overwrite)

    def _matrix_sections(self) -> Iterator[Rows | str]:
        return density_matrix_sections(self.summary, self.labels)

    def _left_out(self, session: Session) -> str | None:
        profile, sentence = self.profile or session.profile, self.estimate.left_out
        if sentence and profile and profile.calibrated_values() and not profile.uncertainty:
            return f"{sentence} To include them, give the profile an [uncertainty] table."
        return sentence

    def _general_conventions(self) -> list[str]:
        order = ["The party named first is the left tensor factor."] if len(self.estimate.dims) > 1 else []
        squared = ["Fidelity is the squared one: <psi|rho|psi> for a pure target."] if self.target else []
        return order + squared

    def _comparison(self, together: Summary) -> Summary:
        each = [part.summary for part in self.parts]
        warnings = [
            warning if part.tomogram.name in warning else f"{part.tomogram.name}: {warning}"
            for part in self.parts
            for warning in part.summary["warnings"]
        ]
        return {
            "tomograms": each,
            "spread": spread_summary([part.estimate for part in self.parts], each),
            "warnings": warnings + [f"Pooled as one run: {warning}" for warning in together["warnings"]],
        }


def analyse(
    tomograms: Tomogram | Sequence[Tomogram],
    target: str | None = None,
    rank: int | str | None = None,
    estimator: str | None = None,
    level: float = 0.9,
    profile: Profile | None = None,
    element_intervals: bool = False,
) -> Analysis:
    """Fit one tomogram, or each of several and all of them pooled.

    A session is fitted as it was run, or else with the calibration and uncertainty of `profile`.
    """
    several = [tomograms] if isinstance(tomograms, Tomogram) else list(tomograms)
    for other in several:
        if other.data.dims != several[0].data.dims:
            raise InputError(
                f"{other.name} has dims {format_dims(other.data.dims)}, but {several[0].name} has "
                f"{format_dims(several[0].data.dims)}. Analyse them one at a time."
            )
    parts = [_analyse_one(tomogram, target, rank, estimator, level, profile) for tomogram in several]
    if len(parts) == 1:
        return replace(parts[0], element_intervals=element_intervals)
    instrument = shared_instrument(several, profile)
    joined = pooled(several, [part.estimate for part in parts], instrument)
    estimate = estimate_state(joined.data, "full" if rank is None else rank, estimator or "ml", instrument)
    first = parts[0]
    shared = first.target_state is not None and all(
        part.target_state is not None and np.allclose(part.target_state, first.target_state) for part in parts
    )
    name, state = (first.target, first.target_state) if shared else (None, None)
    return Analysis(
        joined, estimate, name, state, level, rank, estimator, tuple(parts), profile, element_intervals
    )


def _analyse_one(
    tomogram: Tomogram,
    target: str | None,
    rank: int | str | None,
    estimator: str | None,
    level: float,
    profile: Profile | None,
) -> Analysis:
    target, state = chosen_target(tomogram, target, "the simulated state")
    if session := tomogram.session:
        estimate = session.estimate(estimator=estimator, rank=rank, profile=profile)
    else:
        is_own = rank is None and estimator is None
        method = (
            (tomogram.rank, tomogram.estimator) if is_own else ("full" if rank is None else rank, estimator)
        )
        estimate = estimate_state(tomogram.data, method[0], method[1] or "ml", tomogram.instrument)
    return Analysis(tomogram, estimate, target, state, level, rank, estimator, profile=profile)
