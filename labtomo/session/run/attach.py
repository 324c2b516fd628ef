"""Taking a session file for writing, new or resumed, and what is found in it."""

import itertools
import platform
import re
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...arrays import ComplexArray
from ...benches.base import Bench
from ...errors import InputError
from ..load import Session
from ..log.reader import Log
from ..log.records import FORMAT_VERSION, Header, MeasuredBlock, Memo, Resumption
from ..log.writer import LogWriter, SessionInUse, refuse_existing, sole_writer
from ..planning.plan import SettledPlan


@dataclass
class OpenSession:
    """An open session, ready for its next block."""

    writer: LogWriter
    header: Header
    blocks: list[MeasuredBlock] = field(default_factory=list)
    memos: list[Mapping[str, Any]] = field(default_factory=list)
    bench_seconds: float = 0.0
    elapsed_s: float = 0.0
    resumption: Resumption | None = None
    """The line to write first."""


class SessionFile(ABC):
    plan: SettledPlan
    path: Path | None
    warnings: tuple[str, ...] = ()

    @abstractmethod
    @contextmanager
    def claim(self) -> Iterator[Path]:
        """Keep other writers out of the session. No instrument is touched before this."""

    @abstractmethod
    def open(self, path: Path, bench: Bench, instruments: dict[str, str]) -> OpenSession: ...


class NewFile(SessionFile):
    def __init__(self, plan: SettledPlan, path: Path | None, folder: Path, label: str) -> None:
        self.plan, self.path = plan, path
        self._folder, self._label = folder, label

    @contextmanager
    def claim(self) -> Iterator[Path]:
        with ExitStack() as stack:
            if self.path is None:
                self.path = self._claim_fresh_name(stack)
            else:
                stack.enter_context(sole_writer(self.path))
                refuse_existing(self.path)
            yield self.path

    def _claim_fresh_name(self, stack: ExitStack) -> Path:
        label = re.sub(r"[^\w+-]+", "-", self._label)[:80]
        stem = f"{datetime.now():%Y-%m-%d_%H%M%S}_{label}"
        for number in itertools.count(1):
            path = self._folder / f"{stem}{'' if number == 1 else f'_{number}'}.jsonl"
            try:
                stack.enter_context(sole_writer(path))
            except SessionInUse:
                continue
            if not path.exists():
                break
        return path

    def open(self, path: Path, bench: Bench, instruments: dict[str, str]) -> OpenSession:
        header = Header(
            format_version=1 if self.plan.model_class.steady_state else FORMAT_VERSION,
            run_id=uuid.uuid4().hex,
            simulated=bench.simulated,
            wire=bench.devices.wiring is not None,
            plan=self.plan,
            apparatus=bench.apparatus,
            level_names=bench.level_names,
            versions=_versions(),
            instruments=instruments,
            profile_name=bench.profile.name,
            profile_path=_profile_path(bench),
            profile=bench.profile.model_dump(mode="json"),
            true_state=simulated_truth(bench),
            target_state=self.plan.target_matrix(bench.apparatus.dims),
        )
        return OpenSession(LogWriter.create(path, header), header)


class ResumedFile(SessionFile):
    def __init__(
        self, session: Session, log: Log, plan: SettledPlan, warnings: tuple[str, ...], profile_changed: bool
    ) -> None:
        self.plan, self.path, self.warnings = plan, session.path, session.warnings + warnings
        self._session, self._log, self._profile_changed = session, log, profile_changed
        self._message = " ".join(["The run was resumed.", *warnings])

    @contextmanager
    def claim(self) -> Iterator[Path]:
        path = self._session.path
        with sole_writer(path):
            if not path.is_file() or path.stat().st_size != self._log.size:
                raise InputError(f"{path} has changed since it was opened. Open it again.")
            yield path

    def open(self, path: Path, bench: Bench, instruments: dict[str, str]) -> OpenSession:
        session = self._session
        if session.blocks and (exposures := session.blocks[-1].readings[-1].exposures):
            bench.continue_from(exposures[-1])
        resumption = Resumption(
            blocks=len(session.blocks),
            message=self._message,
            plan=self.plan,
            versions=_versions(),
            instruments=instruments,
            profile=bench.profile.model_dump(mode="json") if self._profile_changed else None,
            profile_path=_profile_path(bench) if self._profile_changed else None,
        )
        return OpenSession(
            LogWriter(path, self._log.next_seq),
            session.header,
            list(session.blocks),
            [record.facts for record in self._log.records if isinstance(record, Memo)],
            session.bench_seconds,
            _elapsed_s(session),
            resumption,
        )


def simulated_truth(bench: Bench) -> ComplexArray | None:
    """What a session's header keeps of a dry run: the sample's Choi matrix, or the source's state."""
    return bench.true_process if bench.apparatus.prepares_inputs else bench.true_state


def _elapsed_s(session: Session) -> float:
    """The time since the run began, the break included. A dry run's clock stood still meanwhile."""
    last = session.blocks[-1] if session.blocks else None
    paused_s = 0.0 if last is None or last.elapsed_s is None else last.elapsed_s - last.bench_seconds
    logged_s = session.bench_seconds + max(paused_s, 0.0)
    if session.header.simulated:
        return logged_s
    then, then_s = (session.header.time, 0.0) if last is None else (last.time, last.elapsed_s or 0.0)
    return max(then_s + datetime.now().timestamp() - then.timestamp(), logged_s)


def next_file(path: Path) -> Path:
    """A free name for the file that follows a full one: run_part2.jsonl after run.jsonl."""
    stem = re.sub(r"_part\d+$", "", path.stem)
    names = (path.with_stem(f"{stem}_part{number}") for number in itertools.count(2))
    return next(name for name in names if not name.exists())


def _profile_path(bench: Bench) -> str | None:
    return None if bench.profile.path is None else str(bench.profile.path)


def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("labtomo", "numpy", "scipy")} | {
        "python": platform.python_version()
    }
