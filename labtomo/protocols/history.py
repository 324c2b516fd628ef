"""A run's data so far, with the fits that follow from them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ..estimation.data import Dataset, Observation
from ..estimation.fit import Fit
from ..estimation.instrument.experiment import Experiment
from ..estimation.instrument.joint import JointFit, fit_jointly
from ..estimation.instrument.model import InstrumentModel
from ..estimation.instrument.state_fit import fit_full_rank, refit_of, solver, with_selected_rank
from ..estimation.rank import select_rank
from ..estimation.solvers.likelihood import CERTIFIED_GAP, maximize_likelihood
from .apparatus import Apparatus

Derived = TypeVar("Derived")

_CATCH_UP_ROUNDS = 5
# A bench that aims with fitted values also makes longer moves, to find them. That pays once the counting has
# lasted as long as this many moves.
_MOVES_BEFORE_AIMING = 5


class History:
    """`data` and the fits to it take the instrument as logged. `joint_fit` and `aiming` fit it too."""

    def __init__(self, apparatus: Apparatus, budget: int, seed: int, known_rate: float | None = None) -> None:
        self.apparatus = apparatus
        self.dims = apparatus.dims
        self.dimension = apparatus.dimension
        self.budget = budget
        self.seed = seed
        self.known_rate = known_rate
        self.blocks: list[tuple[Observation, ...]] = []
        self.observations: list[Observation] = []
        self.block_count = 0
        """Recorded so far. A model that forgets may keep fewer in `blocks`."""
        self.counts = 0.0
        """Detected so far."""
        self.copies = 0
        """Asked for so far."""
        self.memo: dict[str, Any] = {}
        """Work a protocol carries from block to block. It must be able to redo it from the data."""
        self.instrument: InstrumentModel | None = None
        """Set by a model that fits the instrument along with a state."""
        self._last_joint: JointFit | None = None
        self._last_aiming: JointFit | None = None
        self._current: dict[str, Any] = {}
        self._last_fit: Fit | None = None

    def append(self, observations: Sequence[Observation]) -> None:
        self.blocks.append(tuple(observations))
        self.block_count += 1
        self.observations.extend(observations)
        self.counts += sum(float(seen.counts.sum()) for seen in observations)
        self.copies += sum(seen.setting.copies for seen in observations)
        self._current = {}

    def cached(self, name: str, compute: Callable[[], Derived]) -> Derived:
        """A value that holds until the next block arrives."""
        if name not in self._current:
            self._current[name] = compute()
        value: Derived = self._current[name]
        return value

    @property
    def data(self) -> Dataset:
        return self.cached("data", lambda: Dataset(self.dims, tuple(self.observations), self.known_rate))

    @property
    def fit(self) -> Fit:
        """Full-rank maximum likelihood for aiming: converged to well within its statistical error."""
        return self.cached("fit", self._refit)

    @property
    def certified_fit(self) -> Fit:
        """`fit`, polished until its gap is certified. Asking for it does not change what is aimed at next."""
        return self.cached("certified", lambda: maximize_likelihood(self.data, start=self._last_fit))

    @property
    def joint_fit(self) -> JointFit | None:
        """`certified_fit` with the instrument's parameters free. None without an instrument or counts."""
        if (instrument := self.instrument) is None or not self.counts:
            return None
        if "joint" not in self._current:
            self._current["joint"] = self._last_joint = fit_full_rank(instrument, self.data, self._last_joint)
        return self._last_joint

    @property
    def best(self) -> tuple[Dataset, Fit]:
        """The data with the effects of `joint_fit`, and its state; or else `data` and `certified_fit`."""
        joint = self.joint_fit
        return (self.data, self.certified_fit) if joint is None else (joint.data, joint.fit)

    @property
    def selected_fit(self) -> Fit:
        """`best`, at the rank that the evidence asks for."""
        if (joint := self.joint_fit) is None:
            return select_rank(*self.best)
        return self.cached("selected", lambda: self.remembered(with_selected_rank(joint))).fit

    def remembered(self, joint: JointFit) -> JointFit:
        """Keep it until the next block, in case a protocol gives its state as the estimate."""
        self._current.setdefault("joints", []).append(joint)
        return joint

    def refitted(self, full: JointFit, fit: Fit) -> JointFit:
        """A protocol's own estimate, with the parameters that go with it."""
        joints: list[JointFit] = self._current.get("joints", [])
        known = next((joint for joint in joints if joint.fit.rho is fit.rho), None)
        if known is None:
            return refit_of(full, fit)
        return replace(known, fit=replace(fit, log_likelihood=known.fit.log_likelihood))

    @property
    def aiming(self) -> tuple[Dataset, Fit]:
        """`best`, as roughly as `fit`. Asking for `best` does not change it."""
        if (instrument := self.instrument) is None or not self.counts:
            return self.data, self.fit
        joint = self.cached("aiming", lambda: self._refit_jointly(instrument))
        return joint.data, joint.fit

    @property
    def aiming_values(self) -> dict[str, float]:
        """The fitted parameters by key, for the bench to aim with, if the latest block used `aiming`."""
        joint = self._current.get("aiming")
        if joint is None or self.counts < _MOVES_BEFORE_AIMING * self.apparatus.move_copies:
            return {}
        parameters = joint.experiment.model.parameters
        return {parameters[k].key: float(joint.values[k]) for k in joint.experiment.free}

    @property
    def _aiming_gap(self) -> float:
        # Shot noise alone moves the gradient, and so the gap, by √N.
        return max(CERTIFIED_GAP, 0.02 * math.sqrt(self.counts))

    def _refit(self) -> Fit:
        self._last_fit = maximize_likelihood(self.data, start=self._last_fit, gap=self._aiming_gap)
        return self._last_fit

    def _refit_jointly(self, instrument: InstrumentModel) -> JointFit:
        """One step a block keeps up with the counts. A run that was resumed has to catch up first."""
        experiment, start = Experiment(instrument, self.data), self._last_aiming
        rounds = 1 if start else _CATCH_UP_ROUNDS
        self._last_aiming = fit_jointly(experiment, solver(gap=self._aiming_gap), start=start, rounds=rounds)
        return self._last_aiming
