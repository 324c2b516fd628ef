"""Writing a process's analysis as HDF5, NPZ or CSV."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...estimation.data import Dataset
from ...estimation.instrument.experiment import with_true_effects
from ...estimation.process.choi_data import with_input
from ...estimation.process.estimate import ProcessEstimate
from ...estimation.statistics.diagnostics.goodness import deviance_residuals
from ..export import Exported, write_export
from .wording import choi_labels

if TYPE_CHECKING:
    from .analysis import ProcessAnalysis


def export_process(
    analysis: "ProcessAnalysis", path: Path, *, overwrite: bool = False, matrix: bool = False
) -> None:
    """A CSV holds the counts, or with `matrix` the Choi matrix. The other formats hold every form."""
    estimate, fit = analysis.estimate, analysis.estimate.fit

    def arrays() -> dict[str, Any]:
        names = ("choi", "chi", "ptm", "kraus", "nearest_unitary")
        low, high = estimate.element_intervals(analysis.level)
        others = {"choi_low": low, "choi_high": high, "target": analysis.target_state}
        return {name: getattr(estimate, name) for name in names} | others

    def elements() -> tuple[Sequence[str], ComplexArray, ComplexArray, ComplexArray]:
        return choi_labels(analysis.labels), estimate.choi, *estimate.element_intervals(analysis.level)

    is_chosen = fit.rank_selected and fit.estimator == "ml"
    rank = "auto" if is_chosen else "full" if fit.rank == len(fit.rho) else str(fit.rank)
    exported = Exported(
        analysis.tomogram,
        _as_fitted(estimate),
        analysis.summary,
        *_predicted_and_residuals(estimate),
        fit.estimator,
        rank,
        estimate.lossy,
        arrays,
        elements,
    )
    write_export(exported, path, overwrite=overwrite, matrix=matrix)


def _as_fitted(estimate: ProcessEstimate) -> Dataset:
    """The counts with the inputs and kets that the fitted instrument gives. A file has no instrument."""
    measured, reference = estimate.measured, estimate.fitted.reference
    if estimate.fitted.likeliest is None:
        return measured
    parts = {False: estimate.data} | ({True: reference.joint.data} if reference else {})
    fitted = {
        is_reference: iter(with_true_effects(data).observations) for is_reference, data in parts.items()
    }
    observations = tuple(
        with_input(next(fitted[seen.setting.reference]), reference=seen.setting.reference)
        for seen in measured.observations
    )
    return replace(measured, observations=observations)


def _predicted_and_residuals(estimate: ProcessEstimate) -> tuple[FloatArray, FloatArray]:
    """For all counts as they were taken, those of the reference run among them."""
    taken = estimate.measured.observations
    is_reference = np.repeat([seen.setting.reference for seen in taken], [len(seen.counts) for seen in taken])
    predicted, residuals = np.zeros((2, len(is_reference)))
    predicted[~is_reference], residuals[~is_reference] = estimate.predicted_counts, estimate.residuals
    if reference := estimate.fitted.reference:
        data, fit = reference.joint.data, reference.joint.fit
        predicted[is_reference] = data.mean_counts(fit.rho, fit.rate)
        residuals[is_reference] = deviance_residuals(data.counts, predicted[is_reference])
    return predicted, residuals
