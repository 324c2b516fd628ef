"""The bar under every page: what the bench is doing, and how far the run has come."""

from PyQt6.QtWidgets import QFrame, QProgressBar

from ...limits import MAX_COUNT
from ...session.run.events import Progress
from ..control.run_controller import RunController
from ..pages.measure.forecast import may_end_early
from ..snapshots.rates import rate_text, total_hz
from ..widgets.basic import Line, Text, row, set_role
from ..wording import rough_duration

_STEPS = 1000
_MEANWHILE = {
    "ready": ("Starting", "Connecting to the devices"),
    "running": ("Measuring", "Preparing the devices"),
    "pausing": ("Pausing", "Finishing the exposure"),
    "paused": ("Paused", ""),
    "waiting": ("Waiting", ""),
    "stopping": ("Stopping", ""),
    "ended": ("Finishing", ""),
}


class StatusBar(QFrame):
    def __init__(self, run_control: RunController) -> None:
        super().__init__()
        set_role(self, "card")
        self._run_control = run_control
        self.state, self.doing, self.time = Text(role="state", wrap=False), Line(), Text(wrap=False)
        self.rate = Text(role="good", wrap=False)
        self.bar = QProgressBar()
        self.bar.setRange(0, _STEPS)
        self.bar.setTextVisible(False)
        self.state.setMinimumWidth(112)
        layout = row(self.state, self.doing, self.rate, self.bar, self.time, spacing=14)
        layout.setContentsMargins(12, 5, 12, 5)
        layout.setStretch(1, 3)
        layout.setStretch(3, 2)
        self.setLayout(layout)
        run_control.changed.connect(self.follow)
        run_control.bench_control.changed.connect(self.follow)
        self.follow()

    def follow(self) -> None:
        run_control = self._run_control
        news = run_control.ended or run_control.latest
        progress = None if news is None else news.progress
        state, doing = self._wording()
        self.state.setText(state)
        self.doing.say(doing)
        latest = run_control.latest if run_control.state == "running" and not run_control.ended else None
        rates = latest.scene.rates if latest and not latest.retrying else None
        self.rate.say("" if rates is None else f"{rate_text(total_hz(rates))} Hz")
        self.bar.setVisible(progress is not None and not self._is_endless())
        self.time.setVisible(progress is not None)
        if progress is not None:
            finished = run_control.ended is not None and run_control.ended.finished
            self.bar.setValue(_STEPS if finished else round(_STEPS * progress.fraction))
            self.time.setText(self._times(progress))

    def _is_endless(self) -> bool:
        runner = self._run_control.runner
        return runner is not None and runner.plan.counts == MAX_COUNT and runner.plan.seconds is None

    def _times(self, progress: Progress) -> str:
        runner, left = self._run_control.runner, progress.seconds_left
        # Nobody should think that they must sit out a dry run's half hour.
        wording = "Simulated time: {}" if self._run_control.bench_control.dry_run else "{} at the bench"
        latest = None if self._run_control.ended else self._run_control.latest
        spent = wording.format(
            rough_duration(progress.bench_seconds + (latest.block_seconds if latest else 0))
        )
        if left is None or self._run_control.ended or self._is_endless() or runner is None:
            return spent
        is_a_limit = may_end_early(runner.plan)
        return f"{spent}, {'at most ' * is_a_limit}{rough_duration(left)} left"

    def _during_run(self) -> tuple[str, str]:
        state, latest, pause = self._run_control.state, self._run_control.latest, self._run_control.pause
        title, doing = _MEANWHILE[state]
        if state in ("paused", "waiting") and pause is not None:
            return title, pause.message.partition("\n")[0]
        if state == "running" and latest is not None:
            if latest.retrying is not None:
                return "Reconnecting", f"Attempt {latest.retrying.attempt}. No counts are being taken."
            if latest.scene.device:
                return title, f"Waiting for {latest.scene.device}: {latest.scene.doing}"
        return title, doing

    def _wording(self) -> tuple[str, str]:
        run_control, bench_control = self._run_control, self._run_control.bench_control
        if run_control.active:
            return self._during_run()
        if bench_control.owner:
            return "Busy", f"The bench is in use by {bench_control.owner}."
        if bench_control.pending_commands:
            return "Busy", "Waiting for the devices to get there. Stop halts them."
        waiting = len(run_control.queue.waiting)
        queued = f"Start measures the queued run{'s' * (waiting > 1)}." if waiting else ""
        if (ended := run_control.ended) is not None:
            message = ended.message.partition("\n")[0]
            return "Finished" if ended.finished else "Stopped", f"{message} {queued}".strip()
        if queued:
            return "Ready", queued
        if bench_control.dry_run:
            return "Ready", "Press Start to measure on a simulated bench."
        return "Ready", "Start connects to the instruments and moves them."
