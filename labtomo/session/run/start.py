"""Setting a run up, new or resumed. Whatever can be refused is refused here, before anything moves."""

import os
from pathlib import Path

import numpy as np

from ...arrays import ComplexArray
from ...benches.base import Bench
from ...benches.build import build_bench
from ...benches.profiles.files import Profile, load_profile, profile_changes
from ...devices import Clock, VirtualClock
from ...errors import InputError
from ...outfile import check_writable
from ..load import Session, check_same_kind, has_gap, stored_profile
from ..log.reader import Log, read_log
from ..log.records import Header
from ..log.writer import refuse_existing, sole_writer
from ..planning.duration import fit_budget_to_time
from ..planning.extension import extended_plan
from ..planning.plan import Plan, settle
from .attach import NewFile, ResumedFile, simulated_truth
from .runner import DEFAULT_RETRIES, Runner


def new_run(
    bench: Bench,
    plan: Plan,
    path: str | Path | None = None,
    *,
    folder: str | Path | None = None,
    attended: bool = False,
    retries: int = DEFAULT_RETRIES,
) -> Runner:
    """A runner for a new session at `path`, or else under a fresh name in `folder`.

    After `retries` reconnections in a row, a fault pauses an `attended` run and ends any other.
    """
    settled = fit_budget_to_time(bench, settle(plan, bench))
    place = Path(folder or ".")
    check_writable(place / "session.jsonl" if path is None else path, overwrite=True)
    if path is not None:
        refuse_existing(Path(path))
    label = f"{bench.profile.name}_{settled.protocol}{'_dry-run' if bench.simulated else ''}"
    file = NewFile(settled, None if path is None else Path(path), place, label)
    return Runner(bench, file, attended=attended, retries=retries)


def resumed_run(
    path: str | Path,
    *,
    bench: Bench | None = None,
    profile: Profile | None = None,
    counts: float | None = None,
    seconds: float | None = None,
    precision: float | None = None,
    clock: Clock | None = None,
    attended: bool = False,
    retries: int = DEFAULT_RETRIES,
) -> Runner:
    """A runner that continues a session, or extends it to new totals of `counts` or `seconds`.

    It uses `bench`, or else builds one from `profile`, or else from the profile that the session holds.
    `Runner.warnings` says how the profile has changed.
    """
    path = Path(path)
    log = read_log(path)
    session = Session(path, log)
    _check_appendable(session, log)
    stored, origin = stored_profile(session)
    profile = profile if bench is None else bench.profile
    if profile is None:
        profile, warnings = _stored_or_its_file(stored, origin)
    else:
        changes = _describe_changes(stored, profile)
        warnings = (f"The run goes on with a changed profile: {changes}.",) if changes else ()
    check_same_kind(session, profile)
    bench = bench or _rebuilt_bench(session, profile, clock)
    _check_same_experiment(path, session.header, bench)
    plan = extended_plan(session, bench, counts, seconds, precision)
    file = ResumedFile(session, log, plan, warnings, bool(profile_changes(stored, profile)))
    return Runner(bench, file, attended=attended, retries=retries)


def _check_appendable(session: Session, log: Log) -> None:
    path = session.path
    with sole_writer(path):
        if not os.access(path, os.W_OK):
            raise InputError(f"{path} is read-only. Resume a copy, or change its permissions.")
    if session.ending and session.ending.reason == "size":
        raise InputError(f"{path} cannot be resumed. {session.ending.message}")
    if not log.header_intact:
        raise InputError(f"{path}: its header is damaged or was edited. To resume, restore it from a copy.")
    if not log.encoding.startswith("utf-8"):
        raise InputError(f"{path} was saved as {log.encoding.upper()}. To resume it, save it again as UTF-8.")
    if has_gap(session) and not session.plan.loop(session.header.apparatus).protocol.open_ended:
        raise InputError(
            f"{path}: protocol '{session.plan.protocol}' cannot go on with a block missing. "
            f"{' '.join(session.warnings)} Analyse it as it is, or resume a copy that ends before that line."
        )


def _stored_or_its_file(stored: Profile, origin: str | None) -> tuple[Profile, tuple[str, ...]]:
    """An unchanged file is the better source: it has the secrets that a session leaves out."""
    if origin is None or not os.path.isfile(origin):  # noqa: PTH113 - Path.is_file raises for some bad paths
        return stored, ()
    try:
        current = load_profile(origin)
    except InputError as error:
        return stored, (f"The profile's file no longer loads, so the session's copy is used. {error}",)
    if not (changes := _describe_changes(stored, current)):
        return current, ()
    return stored, (
        f"{origin} has changed since the run began: {changes}. "
        "The run goes on with the earlier values; to use the new ones, resume with --profile.",
    )


def _describe_changes(old: Profile, new: Profile) -> str:
    def shown(value: object) -> str:
        return "not set" if value is None else repr(value)

    changes = profile_changes(old, new).items()
    return "; ".join(f"{key} was {shown(before)}, now {shown(after)}" for key, (before, after) in changes)


def _rebuilt_bench(session: Session, profile: Profile, clock: Clock | None) -> Bench:
    header = session.header
    if not header.simulated:
        return build_bench(profile, dry_run=False, seed=header.plan.seed, clock=clock)

    def build(truth: ComplexArray | None) -> Bench:
        state, process = (None, truth) if profile.prepares_inputs else (truth, None)
        seed, wire = header.plan.seed, header.wire
        return build_bench(
            profile, dry_run=True, wire=wire, state=state, process=process, seed=seed, clock=clock
        )

    # A bench that prepares its own state should go on doing so, if that is what it did.
    bench = build(None) if profile.simulation.state is None and not profile.prepares_inputs else None
    if bench is None or not _has_same_source(header, bench):
        if bench is not None:
            bench.dispose()
        bench = build(header.true_state)
    if isinstance(bench.clock, VirtualClock):
        # The simulated drift goes on from where it was.
        speed, bench.clock.speed = bench.clock.speed, None
        bench.clock.sleep(session.bench_seconds - bench.clock.now_s())
        bench.clock.speed = speed
    return bench


def _has_same_source(header: Header, bench: Bench) -> bool:
    then, now = header.true_state, simulated_truth(bench)
    return then is now if then is None or now is None else bool(np.allclose(then, now, atol=1e-9))


def _check_same_experiment(path: Path, header: Header, bench: Bench) -> None:
    if bench.simulated != header.simulated:
        kinds = ("a dry run", "real instruments") if header.simulated else ("a real run", "a simulated bench")
        raise InputError(f"{path} is {kinds[0]}, and cannot go on with {kinds[1]}.")
    if bench.level_names != header.level_names:
        raise InputError(
            f"{path} was measured in the modes {header.level_names}, but this profile has "
            f"{bench.level_names}. Resume with the session's own profile, or start a new run."
        )
    if not _has_same_source(header, bench):
        raise InputError(
            f"{path} was simulated with another source state or sample. Resume it on its own bench."
        )
