"""Tells the operator what has gone wrong, and offers the ways on."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from ...errors import InputError
from ...formats.wording import amount
from ...session.load import load_session
from ...session.run.events import Continued, Ended, Event, Paused, Prompted, Retrying, Started
from ...session.run.unfinished import forget, interrupted_sessions
from ..control.run_controller import RunController
from ..pages.profile_picker import replacing_profile
from ..qt import Owned, timer
from ..widgets.banner import Banners
from .prompt_card import PromptCard

_RETRY_NOTICE_MS = 6000


class Recovery(Owned):
    def __init__(self, run_control: RunController, banners: Banners, card: PromptCard) -> None:
        super().__init__(run_control)
        self._run_control, self._banners = run_control, banners
        self._card = card
        self._retry_notice = timer(self, self._end_retry_notice, _RETRY_NOTICE_MS)
        bench_control = run_control.bench_control
        bench_control.problem.connect(banners.show_error)
        bench_control.prompted.connect(lambda text: card.ask(text, bench_control.confirm))
        run_control.event_received.connect(self._on_event)
        bench_control.halted.connect(card.withdraw)
        bench_control.changed.connect(self._put_card_away)
        bench_control.retried.connect(partial(banners.dismiss, "message"))

    def _end_retry_notice(self) -> None:
        latest = self._run_control.latest
        if latest is None or latest.retrying is None or not self._run_control.active:
            self._retry_notice.stop()
            self._banners.dismiss("retry")

    def _put_card_away(self) -> None:
        bench_control = self._run_control.bench_control
        if not (self._card.waiting or bench_control.owner or bench_control.pending_commands):
            self._card.withdraw()

    def _on_event(self, event: Event) -> None:
        banners, run_control = self._banners, self._run_control
        if isinstance(event, Started | Continued | Paused | Ended):
            banners.dismiss("run")
            banners.dismiss("retry")
        if isinstance(event, Started) and event.warnings:
            banners.post("run", "\n".join(event.warnings), alert=True)
        elif isinstance(event, Retrying):
            banners.post("retry", f"Reconnecting, attempt {event.attempt}. {event.message}", alert=True)
            self._retry_notice.start()
        elif isinstance(event, Paused) and event.reason != "operator":
            banners.post(
                "run",
                f"Paused. {event.message}",
                {"Retry": run_control.resume_run, "Stop": run_control.stop},
                alert=True,
            )
        elif isinstance(event, Prompted):
            self._card.ask(event.text, run_control.confirm)
        elif isinstance(event, Ended) and event.reason in ("fault", "error"):
            banners.post("run", f"The run has ended, and its blocks are saved. {event.message}", alert=True)

    def offer_interrupted(self) -> None:
        self._run_control.bench_control.file_worker.submit(_newest_interrupted, self._offer)

    def _offer(self, found: tuple[Path, bool, str] | None) -> None:
        if found is None:
            return
        path, simulated, text = found
        resume = partial(self._run_control.resume_session, path)
        answers = {
            "Resume" if simulated else "Resume on real hardware": partial(
                replacing_profile, self._banners, self._run_control.bench_control, resume
            ),
            "Not now": None,
            "Forget it": partial(self._forget, path),
        }
        self._banners.post("interrupted", text, answers)

    def _forget(self, path: Path) -> None:
        self._run_control.bench_control.file_worker.submit(partial(forget, path))
        self.offer_interrupted()


def _newest_interrupted() -> tuple[Path, bool, str] | None:
    """Its path, whether it was simulated, and a sentence about it."""
    for path in interrupted_sessions():
        with suppress(InputError):
            session = load_session(path)
            kind = "A dry run" if session.header.simulated else "A run"
            return (
                path,
                session.header.simulated,
                f"{kind} was interrupted at {amount(session.counts)} counts: {path.name}",
            )
    return None
