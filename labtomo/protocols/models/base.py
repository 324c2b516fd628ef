"""What the loop asks of a model: protocols that suit it, an estimate, and when that is good enough."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, Literal, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict

from ...arrays import ComplexArray
from ...estimation.instrument.model import InstrumentModel
from ..apparatus import Apparatus
from ..base import Protocol
from ..catalogue import make_protocol
from ..history import History

Result = TypeVar("Result")
Verdict: TypeAlias = Literal["precision", "calibration", "decided"]
"""Why to count no more: the precision is reached, the calibration limits it, or a test is decided."""


class Model(BaseModel, ABC, Generic[Result]):
    """A model's fields are its options. Like a protocol, it keeps no state."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, use_attribute_docstrings=True
    )

    subject: ClassVar[str]
    """What a message calls its result, such as "a state"."""
    steady_state: ClassVar[bool] = False
    """All counts are of one state, and `History.fit` estimates it."""
    is_process: ClassVar[bool] = False
    """It needs prepared inputs, and its target and truth are Choi matrices."""
    endless: ClassVar[bool] = False
    """It needs no budget, and a full session file is followed by a new one."""
    default_protocol: ClassVar[str | None] = None
    """Used in place of the profile's, which is chosen for states."""
    fits_matrix: ClassVar[bool] = True
    """It estimates a matrix of the whole system, so the limit on dimension applies."""

    instrument: InstrumentModel | None = None
    """How the measurements depend on parameters that are not known exactly."""

    def settled_options(self, target: ComplexArray | None, simulated: ComplexArray | None) -> dict[str, Any]:
        """JSON options that follow from the plan's target and a dry run's state, for the session to keep."""
        return {}

    def protocol(self, name: str, apparatus: Apparatus, options: Mapping[str, object] | None) -> Protocol:
        """The named protocol, or `InputError` if it does not suit this model or the apparatus."""
        return make_protocol(name, apparatus, options)

    def history(self, apparatus: Apparatus, budget: int, seed: int, known_rate: float | None) -> History:
        """An empty history, or `InputError` if the model's options do not suit the apparatus."""
        return History(apparatus, budget, seed, known_rate)

    @abstractmethod
    def estimate(self, history: History, protocol: Protocol) -> Result:
        """The result from all data so far. It stays valid when more are recorded."""

    def verdict(self, history: History, protocol: Protocol) -> Verdict | None:
        """Why the run should end before its budget is spent, if it should."""
        return None

    def carry_over(self, history: History) -> dict[str, Any]:
        """JSON values from which `restore` goes on in the next session file. Endless models have both."""
        raise NotImplementedError

    def restore(self, history: History, carried: Mapping[str, Any]) -> None:
        """Make an empty history go on from `carry_over`'s values, or raise `ValueError`."""
        raise ValueError("this model carries nothing from file to file")
