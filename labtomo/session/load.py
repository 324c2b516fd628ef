"""A run's log as an object for notebooks."""

import itertools
import operator
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from ..arrays import Dims
from ..benches.instrument import instrument_model
from ..benches.profiles.files import Profile, load_profile, parse_profile
from ..errors import InputError
from ..estimation.data import Dataset
from ..estimation.estimate import Estimate
from ..estimation.instrument.model import InstrumentModel
from ..quantum.dims import format_dims
from .log.reader import Log, is_session, read_log
from .log.records import Ending, Header, Incident, MeasuredBlock, Note, Resumption
from .replay import Replay

__all__ = ["Session", "is_session", "load_session"]


def load_session(path: str | Path) -> "Session":
    """Read a session file as it is now, even while its run goes on. No driver or profile is needed."""
    return Session(Path(path), read_log(Path(path)))


class Session:
    """One run.

    Attributes
    ----------
    path : the file.
    header : how the run was set up: profile, instruments, versions, and the true state of a dry run.
    plan : protocol, seed and stop rules, as last extended.
    blocks : the measured blocks, in order.
    notes : what the operator wrote.
    incidents : faults, pauses and resumptions.
    ending : why the run stopped; None if it is still going or was killed.
    warnings : a sentence for each damaged line. Every estimate repeats them.
    """

    def __init__(self, path: Path, log: Log) -> None:
        self.path = path
        self.header: Header = log.header
        self.plan = log.header.plan
        self.blocks = tuple(record for record in log.records if type(record) is MeasuredBlock)
        self.notes = tuple(record for record in log.records if isinstance(record, Note))
        self.incidents = tuple(record for record in log.records if isinstance(record, Incident))
        self.ending: Ending | None = None
        self.warnings = tuple(log.warnings)
        self._bench_seconds = 0.0
        self._profile_tables, self._profile_path = log.header.profile, log.header.profile_path
        for record in log.records:
            if isinstance(record, Resumption):
                self.plan, self.ending = record.plan, None
                if record.profile is not None:
                    self._profile_tables, self._profile_path = record.profile, record.profile_path
            if isinstance(record, Ending):
                self.ending = record
            if isinstance(record, Ending | MeasuredBlock):
                self._bench_seconds = record.bench_seconds
        if self._profile_tables.get("uncertainty") and _calibration_changed(self):
            self.warnings += (
                "The run was resumed with other calibrated values. The instrument is fitted as if the latest "
                "had held throughout, which is wrong if the optics were changed in between.",
            )
        if self._profile_tables.get("uncertainty") and self.profile is None:
            self.warnings += (
                "The session's profile cannot be rebuilt here, so the intervals leave out the instrument's "
                "errors. Install the plug-in that its bench needs.",
            )

    def __repr__(self) -> str:
        state = "not ended" if self.ending is None else f"ended: {self.ending.reason}"
        return (
            f"Session({self.path.name!r}: {format_dims(self.dims)}, {self.plan.protocol}, "
            f"{len(self.blocks)} blocks, {self.counts:.0f} counts, {state})"
        )

    @property
    def dims(self) -> Dims:
        return self.header.dims

    @cached_property
    def profile(self) -> Profile | None:
        """The profile last used. None if it cannot be rebuilt, as when its bench's plug-in is missing."""
        try:
            return stored_profile(self)[0]
        except InputError:
            return None

    @property
    def counts(self) -> float:
        """Detected, in all blocks."""
        return sum(block.counts for block in self.blocks)

    @property
    def copies(self) -> float:
        """Consumed by all blocks."""
        return sum(block.copies for block in self.blocks)

    @property
    def bench_seconds(self) -> float:
        """Spent at the bench, pauses not counted."""
        return self._bench_seconds

    def data(self, blocks: int | None = None) -> Dataset:
        """The kets, counts and exposures of the first `blocks` blocks, or of all."""
        chosen = self.blocks[: None if blocks is None else self._checked(blocks)]
        observations = tuple(seen for block in chosen for seen in block.observations)
        return Dataset(self.dims, observations, self.plan.loop(self.header.apparatus).history.known_rate)

    def estimate(
        self,
        blocks: int | None = None,
        *,
        estimator: str | None = None,
        rank: int | str | None = None,
        profile: str | Path | Profile | None = None,
    ) -> Estimate:
        """The state after the first `blocks` blocks, or after all.

        It is fitted as in the run, unless `estimator` or `rank` is given; these are as in `reconstruct`.
        With `profile`, that one's calibration and uncertainty replace those that the session holds.
        The session of a process, of tracking or of a certificate gives that kind of estimate.
        """
        replay = self._replayed(blocks, estimator, rank, profile)
        if blocks is None and not self.counts:
            problem = f"{self.path}: the session has no counts, so there is nothing to fit."
            raise InputError(" ".join([problem, *self.warnings]))
        estimate: Estimate = self._with_warnings(replay.estimate())
        return estimate

    def estimates(
        self,
        blocks: Iterable[int] | None = None,
        *,
        estimator: str | None = None,
        rank: int | str | None = None,
        profile: str | Path | Profile | None = None,
    ) -> Iterator[tuple[int, Estimate]]:
        """(n, the estimate after n blocks) for each n of `blocks` in rising order, or for every n.

        Much faster than `estimate` in a loop, as each fit starts from the one before.
        """
        replay = self._replayed(0, estimator, rank, profile)
        wanted = range(1, len(self.blocks) + 1) if blocks is None else sorted(set(map(self._checked, blocks)))
        for done, count in itertools.pairwise([0, *wanted]):
            replay.add(self.blocks[done:count])
            yield count, self._with_warnings(replay.estimate())

    def status(self, blocks: int | None = None) -> dict[str, float]:
        """The protocol's own figures after the first `blocks` blocks, such as a completeness certificate."""
        return self._replayed(blocks).status()

    def _replayed(
        self,
        blocks: int | None,
        estimator: str | None = None,
        rank: int | str | None = None,
        profile: str | Path | Profile | None = None,
    ) -> Replay:
        plan = self.plan
        if estimator is not None or rank is not None:
            plan = plan.model_copy(update={"estimator": estimator, "rank": rank})
        elif has_gap(self) and plan.model_class.steady_state and plan.estimator is None:
            # A protocol's own estimator may rely on each block being in its place.
            plan = plan.model_copy(update={"estimator": "ml"})
        replay = Replay(self.header.loop(plan, session_instrument(self, profile)))
        replay.add(self.blocks[: None if blocks is None else self._checked(blocks)])
        return replay

    def _with_warnings(self, estimate: Any) -> Any:
        return estimate.with_warnings(self.warnings) if self.warnings else estimate

    def _checked(self, blocks: int) -> int:
        try:
            if 0 <= (count := operator.index(blocks)) <= len(self.blocks):
                return count
        except TypeError:
            pass
        raise InputError(f"blocks is {blocks!r}. Give a whole number from 0 to {len(self.blocks)}.")


def has_gap(session: Session) -> bool:
    """Whether a block before the last was lost to damage."""
    blocks = session.blocks
    return bool(blocks) and blocks[-1].index >= session.header.first_block + len(blocks)


def _calibration_changed(session: Session) -> bool:
    if session._profile_tables is session.header.profile or session.profile is None:
        return False
    try:
        first = parse_profile(session.header.profile, str(session.path))
    except InputError:
        return True
    return first.calibrated_values() != session.profile.calibrated_values()


def stored_profile(session: Session) -> tuple[Profile, str | None]:
    """The profile last used, and the file it came from."""
    tables = session._profile_tables
    return parse_profile(tables, f"{session.path}, its stored profile"), session._profile_path


def session_instrument(
    session: Session, profile: str | Path | Profile | None = None
) -> InstrumentModel | None:
    """The instrument model of `profile`, or else of the session's own if that says how well it is known."""
    for_matrix = session.plan.model_class.fits_matrix
    if profile is None:
        return None if session.profile is None else instrument_model(session.profile, for_matrix=for_matrix)
    chosen = profile if isinstance(profile, Profile) else load_profile(profile)
    check_same_kind(session, chosen)
    return instrument_model(chosen, aimed_with=stored_profile(session)[0], for_matrix=for_matrix)


def check_same_kind(session: Session, profile: Profile) -> None:
    kind = session._profile_tables.get("kind")
    if (
        profile.dims != session.dims
        or profile.kind != kind
        or profile.prepares_inputs != session.header.apparatus.prepares_inputs
    ):
        raise InputError(
            f"{session.path}: this profile is for another experiment: {profile.kind} "
            f"{format_dims(profile.dims)}, where the session has {kind} {format_dims(session.dims)}. "
            "Use the session's own profile, or one for the same bench."
        )
