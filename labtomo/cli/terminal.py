"""A run at the terminal: progress, prompts, Ctrl-C and the result."""

import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Never

from tqdm import tqdm

from ..arrays import ComplexArray
from ..devices import DeviceError, Interrupted
from ..errors import InputError
from ..formats.load import open_files
from ..formats.results import analyse
from ..formats.tracking.wording import live_line
from ..session.run import events
from ..session.run.runner import Runner
from .prompts import answer_prompt
from .results import offer_profile, show_result

_POLL_S = 0.1
_STEPS = 1000
_FIGURES_EVERY_S = 0.5
# A closed pipe, or a full disk under a redirected log, must not end the run.
_OUTPUT_FAILURES = (OSError, ValueError)
# SIGBREAK is Windows' Ctrl-Break. SIGHUP is a closed terminal.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")


def run_on_terminal(runner: Runner, notes: Sequence[str]) -> events.Ended:
    """Return if the run finishes. Otherwise say how to resume it, and raise what gives the exit status."""
    for text in notes:
        runner.add_note(text)
    terminal = _Terminal(runner)
    ended = terminal.attend()
    if ended.finished:
        return ended
    how = f'Every finished block is saved. To go on: labtomo resume "{ended.path}"'
    if terminal.unanswered:
        raise DeviceError(f"A device needs the operator, but there is no terminal to ask on.\n{how}")
    if ended.reason in ("fault", "error"):
        raise (DeviceError if ended.reason == "fault" else InputError)(f"{ended.message}\n{how}")
    _say(" ".join([ended.message.removeprefix("Interrupted."), how]).lstrip())
    raise Interrupted


def print_session(path: Path, as_json: bool, target: str | None = None, warnings: Sequence[str] = ()) -> None:
    """The result, made from the file alone, so that it is what `analyze` will give."""
    result = analyse(open_files([path]), target=target)
    show_result(result, as_json, warnings)
    if not as_json:
        offer_profile(result)


class _Terminal:
    """The run has a thread of its own, so that a signal never lands in the middle of a write or a move."""

    def __init__(self, runner: Runner) -> None:
        self.unanswered = False
        self._runner = runner
        self._events: queue.SimpleQueue[events.Event | None] = queue.SimpleQueue()
        self._bar: tqdm[Never] | None = None
        self._asking = self._signalled = False
        self._last_fault = ""
        self._next_figures_s = 0.0
        # Those known already are worth reading before the instruments are connected.
        self._warned = runner.warnings
        for warning in self._warned:
            _say(f"Warning: {warning}")
        self._target: ComplexArray | None = None
        runner.subscribe(self._events.put, estimates=runner.plan.model_class.endless)

    def attend(self) -> events.Ended:
        outcome: Future[events.Ended] = Future()
        with on_stop_signals(self._on_signal):
            threading.Thread(target=self._work, args=(outcome,), name="labtomo-run", daemon=True).start()
            try:
                for event in self._arrivals():
                    with suppress(*_OUTPUT_FAILURES):
                        self._show(event)
            finally:
                if self._bar is not None:
                    with suppress(*_OUTPUT_FAILURES):
                        self._bar.close()
        return outcome.result()

    def _work(self, outcome: Future[events.Ended]) -> None:
        try:
            outcome.set_result(self._runner.run())
        except BaseException as error:
            outcome.set_exception(error)
        self._events.put(None)

    def _arrivals(self) -> Iterator[events.Event]:
        while True:
            try:
                # Windows delivers Ctrl-C only between waits.
                event = self._events.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            if event is None:
                return
            yield event

    def _on_signal(self) -> None:
        """A second signal gives up waiting for a tidy end. The session survives that too."""
        insisting, self._signalled = self._signalled, True
        if not insisting:
            self._runner.stop(interrupted=True)
        if insisting or self._asking:
            raise KeyboardInterrupt

    def _show(self, event: events.Event) -> None:
        match event:
            case events.Started(path=path, header=header, progress=progress, warnings=warnings):
                for warning in warnings[len(self._warned) :]:
                    _say(f"Warning: {warning}")
                kind = "Dry run" if header.simulated else "Run"
                _say(f"{kind} of {self._runner.plan.protocol} on {header.profile_name}, saved to {path}")
                self._bar = _progress_bar(progress)
                self._target = header.true_state if header.target_state is None else header.target_state
            case events.Estimated(estimate=estimate) if self._bar is not None:
                # A dry run makes estimates faster than their intervals can be worked out, or read.
                if time.monotonic() > self._next_figures_s:
                    self._bar.set_postfix_str(live_line(estimate, self._target), refresh=False)
                    self._next_figures_s = time.monotonic() + _FIGURES_EVERY_S
            case events.Measured(progress=progress):
                self._advance(progress)
            case events.Ended(finished=True, progress=progress):
                self._advance(replace(progress, fraction=1.0, seconds_left=None))
            case events.Retrying(attempt=attempt) if self._bar is None:
                # If connecting fails for good, the exit message lists the faults.
                _say(f"Not every device answers. Connecting again, attempt {attempt}.")
            case events.Retrying(message=message, attempt=attempt):
                if attempt == 1 or message != self._last_fault:
                    _say(f"Fault: {message}")
                self._last_fault = message
                _say(f"Reconnecting, attempt {attempt}.")
            case events.Paused(message=message):
                _say(f"Paused: {message}")
            case events.Continued():
                _say("Continuing.")
            case events.NextFile(path=path):
                _say(f"The session file is full. The run goes on in {path}")
            case events.Prompted(text=text):
                self._ask(text)

    def _advance(self, progress: events.Progress) -> None:
        if self._bar is not None:
            self._bar.set_description_str(_describe(progress), refresh=False)
            self._bar.update(round(_STEPS * progress.fraction) - self._bar.n)

    def _ask(self, text: str) -> None:
        try:
            self._asking = True
            self._runner.confirm(answer_prompt(text, _say, self._read_line))
        except (EOFError, KeyboardInterrupt, OSError):
            self._asking = False
            self.unanswered = not self._signalled
            self._runner.stop(interrupted=True)
        finally:
            self._asking = False

    def _read_line(self) -> str:
        return "" if self._signalled or sys.stdin is None else sys.stdin.readline()


def _progress_bar(progress: events.Progress) -> "tqdm[Never]":
    return tqdm(
        desc=_describe(progress),
        initial=round(_STEPS * progress.fraction),
        total=_STEPS,
        bar_format="{percentage:3.0f}%|{bar:20}| {desc}{postfix}",
        # Redirected to a file, a redraw every tenth of a second would fill it overnight.
        mininterval=0.1 if sys.stderr.isatty() else 10.0,
        miniters=0,
    )


def _describe(progress: events.Progress) -> str:
    spent = tqdm.format_interval(progress.bench_seconds)
    left = "" if progress.seconds_left is None else f", {tqdm.format_interval(progress.seconds_left)} left"
    return f"{progress.counts:,.0f} counts, {progress.blocks} blocks, bench {spent}{left}"


def _say(message: str) -> None:
    with suppress(*_OUTPUT_FAILURES):
        tqdm.write(message, file=sys.stderr)


@contextmanager
def on_stop_signals(handler: Callable[[], None]) -> Iterator[None]:
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # Under nohup, a closed terminal is meant to change nothing.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    earlier = {number: signal.signal(number, lambda *_: handler()) for number in numbers}
    try:
        yield
    finally:
        for number, previous in earlier.items():
            signal.signal(number, previous)
