"""One state that stays the same throughout the run."""

from typing import Any

from ...errors import InputError
from ...estimation.estimate import Estimate, joint_estimate, precision_verdict
from ...estimation.estimators import check_estimator, checked_rank, fit_state
from ...estimation.instrument.state_fit import fit_with
from ...estimation.threads import single_threaded
from ..apparatus import Apparatus
from ..base import Protocol
from ..history import History
from .base import Model, Verdict


class StateModel(Model[Estimate]):
    subject = "a state"
    steady_state = True

    estimator: str | None = None
    rank: Any = None
    """With `estimator`, replaces the protocol's own estimator."""
    precision: float | None = None
    """Stop once the infidelity is very likely below this."""

    def history(self, apparatus: Apparatus, budget: int, seed: int, known_rate: float | None) -> History:
        if self.precision is not None and not 0 < self.precision < 1:
            raise InputError(
                f"precision is {self.precision}. Give an infidelity between 0 and 1, such as 1e-3."
            )
        rank = "full" if self.rank is None else checked_rank(self.rank, apparatus.dimension)
        check_estimator(self.estimator or "ml", rank)
        history = super().history(apparatus, budget, seed, known_rate)
        history.instrument = self.instrument
        return history

    def estimate(self, history: History, protocol: Protocol) -> Estimate:
        with single_threaded(history.dimension):
            return history.cached("estimate", lambda: self._estimate(history, protocol))

    def verdict(self, history: History, protocol: Protocol) -> Verdict | None:
        if self.precision is None or not history.counts:
            return None
        return precision_verdict(self.estimate(history, protocol), self.precision)

    def _estimate(self, history: History, protocol: Protocol) -> Estimate:
        if not history.counts:
            return Estimate(history.data, history.certified_fit)
        is_own, estimator = self.estimator is None and self.rank is None, self.estimator or "ml"
        rank = "full" if self.rank is None else checked_rank(self.rank, history.dimension)
        if (full := history.joint_fit) is not None:
            chosen = (
                history.refitted(full, protocol.estimate(history))
                if is_own
                else fit_with(full, estimator, rank)
            )
            return joint_estimate(chosen, full)
        if is_own:
            return Estimate(history.data, protocol.estimate(history))
        start = history.certified_fit if estimator == "ml" else None
        return Estimate(history.data, fit_state(history.data, estimator, rank, start))
