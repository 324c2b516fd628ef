"""What a study compares: protocols × ensembles × runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Dims
from ..errors import InputError, suggest
from ..limits import MAX_COUNT
from ..protocols.catalogue import PROTOCOL_NAMES, protocol_class
from ..protocols.process.catalogue import process_protocol_class
from .bounds import gill_massar, unitary_bound
from .ensembles import parse_ensemble, parse_process_ensemble
from .known_basis import KNOWN_BASIS
from .trial import Trial

STUDY_PROTOCOLS = (*PROTOCOL_NAMES, KNOWN_BASIS)
MAX_RUNS = 100_000


@dataclass(frozen=True)
class Study:
    """Run k of every protocol meets the same state, and adding runs leaves the earlier ones as they were."""

    dims: Dims
    protocols: Sequence[str]
    states: Sequence[str] = ("haar",)
    runs: int = 50
    budgets: Sequence[int] = (100_000,)
    """The values of N, rising: see `budget_grid`."""
    seed: int = 0
    estimator: str | None = None
    rank: int | str | None = None
    options: Mapping[str, object] = field(default_factory=dict)
    """Each goes to the protocols that have it."""
    exact: bool = False
    """Exact probabilities in place of counts."""
    entangled: bool = False
    """`auto` may project on entangled kets. The published protocols always may, where their papers do."""
    process: bool = False
    """`states` name processes, and the errors are those of their Choi states."""
    lossy: bool = False

    @property
    def dimension(self) -> int:
        return math.prod(self.dims)

    @property
    def bounds(self) -> dict[str, float]:
        """The least N times the error, by the kind of state or process."""
        return (unitary_bound if self.process else gill_massar)(self.dimension)

    def trials(self) -> dict[tuple[str, str], list[Trial]]:
        """The runs for each (states, protocol). Anything wrong is refused here, before one is simulated."""
        if not 1 <= self.runs <= MAX_RUNS:
            raise InputError(f"runs is {self.runs}. Give a number from 1 to {MAX_RUNS}.")
        if not self.protocols or not self.states:
            raise InputError("Nothing to compare. Name at least one protocol and one kind of state.")
        if self.lossy and not self.process:
            raise InputError("--lossy is for processes. Add --process, or leave it out.")
        if self.entangled and self.process:
            raise InputError(
                "--entangled is for states: a process is probed with product kets. Leave it out."
            )
        if self.entangled and "auto" not in self.protocols:
            raise InputError("--entangled is for auto: the others measure as their papers do. Leave it out.")
        options = self._options_by_protocol()
        seeds = [
            int(np.random.SeedSequence([self.seed, run]).generate_state(1)[0]) for run in range(self.runs)
        ]
        groups = {}
        for spec in self.states:
            if self.process:
                draw = parse_process_ensemble(spec, self.dims, lossy=self.lossy)
            else:
                draw = parse_ensemble(spec, self.dims)
            states = [draw(np.random.default_rng([self.seed, run, 3])) for run in range(self.runs)]
            for name, own in options.items():
                entangled = self.entangled or name != "auto"
                shared = self.dims, name, own, self.estimator, self.rank, tuple(self.budgets)
                trials = [
                    Trial(s, *shared, seed, self.exact, entangled, self.process, self.lossy)
                    for s, seed in zip(states, seeds, strict=True)
                ]
                trials[0].loop(self.budgets[-1])
                groups[spec, name] = trials
        return groups

    def _options_by_protocol(self) -> dict[str, dict[str, object]]:
        fields: dict[str, list[str]] = {}
        for name in self.protocols:
            if self.process:
                fields[name] = list(process_protocol_class(name).model_fields)
            elif name in STUDY_PROTOCOLS:
                fields[name] = [] if name == KNOWN_BASIS else list(protocol_class(name).model_fields)
            else:
                raise InputError(f"Unknown protocol '{name}'. {suggest(name, STUDY_PROTOCOLS)}")
        known = sorted({key for keys in fields.values() for key in keys})
        for key in self.options:
            if key not in known:
                cure = suggest(key, known) if known else "They take none."
                raise InputError(f"None of the protocols has an option '{key}'. {cure}")
        return {name: {k: v for k, v in self.options.items() if k in keys} for name, keys in fields.items()}


def budget_grid(first: float, last: float, per_decade: int) -> tuple[int, ...]:
    """Values of N from `first` to `last`, evenly spaced on a logarithmic axis."""
    if not 1 <= last <= MAX_COUNT:
        raise InputError(f"counts is {last:g}. Give a number from 1 to {MAX_COUNT:g}, such as 1e5.")
    if not 1 <= first <= last:
        raise InputError(f"The smallest N is {first:g}. Give a number from 1 to the largest, {last:g}.")
    steps = math.ceil(math.log10(last / first) * per_decade - 1e-9)
    return tuple(sorted({round(float(n)) for n in np.geomspace(last, first, steps + 1)}))
