"""Giving a session new stop rules."""

from typing import Any

from ...benches.base import Bench
from ...errors import InputError
from ..load import Session
from .duration import fit_budget_to_time
from .plan import CEILING_COUNTS, SettledPlan


def extended_plan(
    session: Session, bench: Bench, counts: float | None, seconds: float | None, precision: float | None
) -> SettledPlan:
    """The session's plan with new totals. The rule that ended the run is dropped, unless it is renewed."""
    given = {"counts": counts, "seconds": seconds, "precision": precision}
    asked = {rule: value for rule, value in given.items() if value is not None}
    if not asked:
        return session.plan
    plan = SettledPlan.model_validate(session.plan.model_dump() | _dropped_rule(session, seconds) | asked)
    plan = fit_budget_to_time(bench, plan)
    # Only the run, which knows the instrument, can judge a precision.
    loop = session.header.loop(plan.model_copy(update={"precision": None}))
    for block in session.blocks:
        loop.record(block.observations)
    if seconds is not None and seconds <= session.bench_seconds:
        raise InputError(
            f"{session.path} has taken {session.bench_seconds:.0f} s. Give more: it is the new total."
        )
    if counts is not None and counts <= loop.spent:
        raise InputError(
            f"{session.path} already has {loop.spent:.0f} {loop.protocol.budget_unit}. "
            "Give a larger number: it is the new total."
        )
    is_finished = session.ending and session.ending.finished
    if is_finished and loop.propose() is None and loop.ending in ("budget", "protocol"):
        raise InputError(
            f"{session.path}: protocol '{plan.protocol}' has nothing more to measure with these limits. "
            "Give more counts, or start a new run."
        )
    return plan


def _dropped_rule(session: Session, seconds: float | None) -> dict[str, Any]:
    ending, plan = session.ending, session.plan
    if ending is None or not ending.finished:
        return {}
    if ending.reason in ("decided", "calibration") and plan.precision is None:
        return {"model_options": plan.model_options | {"whole_budget": True}}
    if ending.reason in ("precision", "calibration"):
        return {"precision": None}
    if ending.reason == "complete":
        return {"until_complete": False}
    if ending.reason == "time":
        return {"seconds": None}
    # The budget is spent. A protocol that divides it beforehand had it cut to fit any time limit.
    open_ended = plan.loop(session.header.apparatus).protocol.open_ended
    dropped: dict[str, Any] = {} if open_ended else {"seconds": None}
    if open_ended or seconds is not None:
        dropped["counts"] = max(CEILING_COUNTS, 10 * plan.counts)
    return dropped
