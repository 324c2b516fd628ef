"""Running the tracker through logged sessions, and noting its figures on the way."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...benches.profiles.schema import Profile
from ...errors import InputError
from ...estimation.instrument.model import InstrumentModel
from ...estimation.tracking.estimate import BELL_PHASE, TrackedEstimate
from ...limits import MAX_COUNT
from ...protocols.tracking.history import TrackingHistory
from ...session.load import Session, session_instrument


@dataclass(frozen=True, eq=False)
class Series:
    """n moments, each estimated from the counts up to then."""

    times_s: FloatArray
    counts: FloatArray
    states: ComplexArray
    """(n, D, D)."""
    determined: list[bool]
    figures: dict[str, FloatArray]
    """(n, 3): the value, and the low and high ends of its interval."""
    drift_rates: FloatArray
    jumps_s: list[float]
    last: TrackedEstimate


def follow(
    sessions: Sequence[Session],
    target: ComplexArray | None,
    level: float,
    points: int,
    profile: Profile | None = None,
) -> Series:
    """At most `points` moments, evenly spread in time, of a run whose files are `sessions`."""
    history = _starting_history(sessions[0], session_instrument(sessions[-1], profile))
    observations = [seen for session in sessions for block in session.blocks for seen in block.observations]
    groups = [list(group) for _, group in itertools.groupby(observations, lambda seen: seen.time_s)]
    ends_s = np.maximum.accumulate([group[0].time_s or 0.0 for group in groups])
    moments = np.searchsorted(ends_s, np.linspace(ends_s[-1], ends_s[0], points), side="right") - 1
    wanted = set(range(len(groups)) if len(groups) <= points else moments.tolist())
    rows, figures, jumps_s = [], [], set[float]()
    for index, group in enumerate(groups):
        history.append(group)
        jumps_s.update(history.jumps_s)
        if index in wanted:
            now = history.estimate
            rows.append((now.time_s, now.counts, now.rho, now.determined, now.drift_rate))
            figures.append(now.figures(target, level))
    times_s, counts, states, determined, drift_rates = zip(*rows, strict=True)
    by_name = {name: np.array([each[name] for each in figures]) for name in figures[0]}
    if BELL_PHASE in by_name:
        by_name[BELL_PHASE] = _unwrapped(by_name[BELL_PHASE])
    return Series(
        np.array(times_s),
        np.array(counts),
        np.array(states),
        list(determined),
        by_name,
        np.array(drift_rates),
        sorted(time_s for time_s in jumps_s if time_s >= ends_s[0]),
        history.estimate,
    )


def _starting_history(session: Session, instrument: InstrumentModel | None) -> TrackingHistory:
    try:
        history = TrackingHistory(session.header.apparatus, int(MAX_COUNT), session.plan.seed, instrument)
    except InputError as error:
        raise InputError(f"{session.path}: {error}") from None
    if session.header.carried is not None:
        history.restore(session.header.carried)
    return history


def _unwrapped(phases: FloatArray) -> FloatArray:
    """Add whole turns, so that the phase has no false steps and still ends at its last value."""
    turns = np.unwrap(phases[::-1, 0], period=360)[::-1] - phases[:, 0]
    return np.asarray(phases + turns[:, None])
