"""The estimators of a state, each with the instrument fitted alongside."""

from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ..data import Dataset
from ..estimators import Rank, check_estimator, fit_state
from ..fit import Fit
from ..rank import WEIGHING_GAP, RankSearch, limit_for_all, select_rank
from ..solvers.likelihood import CERTIFIED_GAP, maximize_likelihood
from .coordinates import StateCoordinates
from .experiment import Experiment
from .joint import JointFit, Solve, can_fit, fit_jointly, refined
from .model import InstrumentModel
from .posterior import Posterior


def solver(rank: int | None = None, gap: float = CERTIFIED_GAP) -> Solve:
    return lambda data, start: maximize_likelihood(data, rank, start, gap=gap)


def fit_full_rank(instrument: InstrumentModel, data: Dataset, start: JointFit | None = None) -> JointFit:
    return fit_jointly(Experiment(instrument, data), solver(), start=start)


def fit_with(full: JointFit, estimator: str, rank: Rank) -> JointFit:
    """The named estimator. Those without a likelihood take the parameters of the full-rank fit."""
    check_estimator(estimator, rank)
    if rank == "auto":
        return with_selected_rank(full)
    if rank not in ("full", full.data.dimension):
        return at_rank(full, int(rank))
    return full if estimator == "ml" else replace(full, fit=fit_state(full.data, estimator, start=full.fit))


def refit_of(full: JointFit, fit: Fit) -> JointFit:
    """A protocol's own estimate, done again with the instrument fitted if its estimator allows for that."""
    if fit.estimator == "linear":
        joint = fit_with(full, "linear", "full")
    elif fit.estimator == "ml":
        joint = full if fit.rank == full.data.dimension else at_rank(full, fit.rank, fit)
    else:
        return replace(full, fit=fit)
    return replace(joint, fit=replace(joint.fit, warnings=fit.warnings, rank_selected=fit.rank_selected))


def at_rank(full: JointFit, rank: int, start: Fit | None = None) -> JointFit:
    solve = solver(rank)
    return refined(replace(full, fit=solve(full.data, start or full.fit)), solve)


def with_selected_rank(full: JointFit) -> JointFit:
    """As `select_rank`, with the parameters fitted afresh at each rank and their priors in the evidence."""
    joints, limits = {full.data.dimension: full}, _limits(full)

    def fit_at(rank: int) -> Fit:
        solve, ceiling = solver(rank, WEIGHING_GAP), full.cost + limit_for_all(full.data.dimension - rank)
        start = replace(full, fit=solve(full.data, full.fit))
        joints[rank] = refined(start, solve, limits=limits, ceiling=ceiling)
        return joints[rank].weighed

    search = RankSearch(full.weighed, fit_at)
    if search.resolved == full.data.dimension:
        return replace(full, fit=replace(full.fit, rank_selected=True))
    if not search.ends_clearly:
        return replace(full, fit=select_rank(full.data, full.fit))
    chosen = joints[search.resolved]
    polished = maximize_likelihood(chosen.data, search.resolved, chosen.fit)
    return replace(chosen, fit=replace(polished, rank_selected=True))


def _limits(full: JointFit) -> tuple[FloatArray, FloatArray] | None:
    """Keeps what the counts cannot see between its declared value and where positivity has pushed it.

    Leakage looks just like impurity, so a lower rank could otherwise be bought by bending the calibration.
    """
    if not (can_fit(full.data) and len(full.offsets)):
        return None
    unseen = Posterior(full, StateCoordinates(full.data, full.fit, full.fit.rank).slopes()).unseen
    lowest, highest = np.minimum(full.offsets, 0), np.maximum(full.offsets, 0)
    return np.where(unseen, lowest, -np.inf), np.where(unseen, highest, np.inf)
