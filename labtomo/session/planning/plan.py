"""What a run is asked to do."""

import secrets
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer

from ...arrays import ComplexArray, Dims
from ...benches.base import Bench
from ...errors import InputError
from ...estimation.instrument.model import InstrumentModel
from ...limits import MAX_COUNT
from ...protocols.apparatus import Apparatus
from ...protocols.loop import Loop
from ...protocols.models.base import Model
from ...protocols.models.catalogue import DEFAULT_MODEL, make_model, model_class
from ...quantum.dims import checked_dims
from ...quantum.gates import parse_process
from ...quantum.targets import parse_state

CEILING_COUNTS = 1e8


class Plan(BaseModel):
    """The user's choices. The run ends at the first stop rule that is met."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        protected_namespaces=(),
    )

    model: str = DEFAULT_MODEL
    """One of "state", "process", "tracking" or "certificate". A bench with inputs means a process."""
    model_options: dict[str, Any] = Field(default_factory=dict)
    protocol: str | None = None
    """By default the profile's."""
    options: dict[str, Any] = Field(default_factory=dict)
    counts: float | None = Field(None, ge=1, le=MAX_COUNT)
    """The budget. By default the profile's, or a high ceiling if another stop rule is set."""
    seed: int | None = Field(None, ge=0)
    estimator: str | None = None
    rank: int | str | None = None
    precision: float | None = Field(None, gt=0, lt=1)
    """Stop once the infidelity is very likely below this."""
    seconds: float | None = Field(None, gt=0)
    """Stop after this much bench time, pauses not counted."""
    until_complete: bool = False
    """Stop once the data determine the state."""
    target: str | None = None
    """The state that fidelity is given with. By default the profile's; in a dry run, the simulated state."""

    @model_serializer(mode="wrap")
    def _without_default_model(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that a session of a steady state stays one of format version 1."""
        defaults = {"model": DEFAULT_MODEL, "model_options": {}}
        return {key: value for key, value in dump(self).items() if defaults.get(key, ...) != value}

    @property
    def model_class(self) -> type[Model[Any]]:
        return model_class(self.model)

    def make_model(self, instrument: InstrumentModel | None = None) -> Model[Any]:
        common = {"estimator": self.estimator, "rank": self.rank, "precision": self.precision}
        return make_model(self.model, self.model_options | common | {"instrument": instrument})


class SettledPlan(Plan):
    """A plan with its defaults filled in, as a session stores it."""

    protocol: str
    counts: float = Field(ge=1, le=MAX_COUNT)
    seed: int = Field(ge=0)

    def loop(self, apparatus: Apparatus, instrument: InstrumentModel | None = None) -> Loop[Any]:
        model = self.make_model(instrument)
        return Loop(apparatus, self.protocol, self.counts, self.seed, model, options=self.options)

    def target_matrix(self, dims: Dims) -> ComplexArray | None:
        return None if self.target is None else parse_target(self.target, self.model, dims, self.seed)


def parse_target(target: str, model: str, dims: Dims, seed: int = 0) -> ComplexArray:
    """A density matrix, or for a process a Choi matrix."""
    return (parse_process if model_class(model).is_process else parse_state)(target, dims, seed)


def fresh_seed() -> int:
    return secrets.randbits(31)


def settle(plan: Plan, bench: Bench) -> SettledPlan:
    """Fill in the defaults, and refuse a plan that the bench cannot carry out."""
    defaults = bench.profile.run
    if bench.apparatus.prepares_inputs and plan.model == DEFAULT_MODEL:
        plan = plan.model_copy(update={"model": "process"})
    if bench.apparatus.prepares_inputs and not plan.model_class.is_process:
        raise InputError(
            f"{bench.profile.name} measures a process. A {plan.model} run needs a source's own state."
        )
    model = plan.make_model()
    checked_dims(bench.apparatus.dims, for_matrix=model.fits_matrix)
    if plan.until_complete and not model.steady_state:
        raise InputError(f"--until-complete does not apply to a {plan.model} run. Leave it out.")
    protocol = plan.protocol or model.default_protocol or defaults.protocol
    open_ended = model.protocol(protocol, bench.apparatus, plan.options).open_ended
    ends_otherwise = plan.seconds or (open_ended and (plan.precision or plan.until_complete))
    # A dry run does not wait for its clock, so without an end it would fill the disk.
    ceiling = MAX_COUNT if model.endless else CEILING_COUNTS
    ends_otherwise = ends_otherwise or (model.endless and not bench.simulated)
    filled = {
        "protocol": protocol,
        "counts": plan.counts or (ceiling if ends_otherwise else defaults.counts),
        "seed": fresh_seed() if plan.seed is None else plan.seed,
        "target": plan.target or (None if bench.simulated else defaults.target),
    }
    settled = SettledPlan.model_validate(plan.model_dump() | filled)
    target = settled.target_matrix(bench.apparatus.dims)
    options = plan.model_options | model.settled_options(target, bench.true_state)
    settled = settled.model_copy(update={"model_options": options})
    settled.loop(bench.apparatus)
    return settled
