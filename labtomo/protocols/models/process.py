"""A process that stays the same throughout the run."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...estimation.estimate import precision_verdict
from ...estimation.process.choi_data import check_process_dims
from ...estimation.process.estimate import ProcessEstimate
from ...estimation.process.fitting import checked_method, fit_process
from ..apparatus import Apparatus
from ..base import Protocol
from ..catalogue import checked_protocol
from ..history import History
from ..process.catalogue import process_protocol_class
from ..process.history import ProcessHistory
from .base import Model, Verdict


class ProcessModel(Model[ProcessEstimate]):
    subject = "a process"
    is_process = True
    default_protocol = "auto"

    lossy: bool = False
    """The transmission may depend on the input."""
    reference: bool = False
    """Start with the sample out, to fix the frames and measure the transmission."""
    estimator: str | None = None
    rank: Any = None
    """With `estimator`, replaces the default: a low rank if the counts show one, or else "shrunk"."""
    precision: float | None = None
    """Stop once the infidelity of the Choi state is very likely below this."""

    def protocol(self, name: str, apparatus: Apparatus, options: Mapping[str, object] | None) -> Protocol:
        protocol = checked_protocol(process_protocol_class(name), name, options)
        if lacks := protocol.unmet_needs(apparatus):
            raise InputError(f"A process cannot be measured here: it needs {' and '.join(lacks)}.")
        return protocol

    def history(self, apparatus: Apparatus, budget: int, seed: int, known_rate: float | None) -> History:
        check_process_dims(apparatus.dims)
        checked_method(self.estimator, self.rank, apparatus.dimension)
        if self.precision is not None and not 0 < self.precision < 1:
            raise InputError(f"precision is {self.precision}. Give a Choi state's infidelity, such as 1e-3.")
        return ProcessHistory(apparatus, budget, seed, lossy=self.lossy, reference=self.reference)

    def estimate(self, history: History, protocol: Protocol) -> ProcessEstimate:
        return history.cached("estimate", lambda: self._estimate(history))

    def verdict(self, history: History, protocol: Protocol) -> Verdict | None:
        if self.precision is None or not history.counts:
            return None
        estimate = self.estimate(history, protocol)
        return precision_verdict(estimate, self.precision) if estimate.determined else None

    def _estimate(self, history: History) -> ProcessEstimate:
        assert isinstance(history, ProcessHistory)
        history.last_estimate = fit_process(
            history.data,
            checked_method(self.estimator, self.rank, history.dimension),
            lossy=self.lossy,
            instrument=self.instrument,
            sample=history.choi.data,
            start=history.last_estimate,
        )
        return ProcessEstimate(history.data, history.last_estimate, self.instrument)
