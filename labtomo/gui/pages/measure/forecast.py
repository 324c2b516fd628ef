"""How long the plan would take, or why it cannot be run."""

from collections.abc import Callable
from functools import partial

from ....benches.base import Bench
from ....errors import InputError
from ....limits import MAX_COUNT
from ....session.planning.duration import estimate_duration
from ....session.planning.plan import Plan, parse_target, settle
from ...control.bench_controller import BenchController
from ...control.worker import Worker, explain
from ...qt import timer
from ...widgets.basic import Text, set_role
from ...wording import rough_duration

_SETTLE_MS = 300


class Forecast(Text):
    def __init__(self, bench_control: BenchController, plan: Callable[[], Plan]) -> None:
        super().__init__()
        self._bench_control, self._plan, self._worker = bench_control, plan, Worker(self, "forecast")
        self._settling = timer(self, self._work_out, _SETTLE_MS, once=True)
        bench_control.retried.connect(self._settling.start)

    def renew(self) -> None:
        """Once the typing has paused."""
        self._worker.cancel("forecast")
        self._show("Working out the time…", "hint")
        self._settling.start()

    def _work_out(self) -> None:
        if self._bench_control.profile_problem:
            self._show("Correct the profile in Set up first.", "problem")
        elif (bench := self._bench_control.bench) is None:
            self._show("", "hint")
        else:
            try:
                work = partial(_sentence, bench, self._plan())
            except InputError as error:
                self._refuse(error)
            else:
                self._worker.submit(work, partial(self._show, role="good"), self._refuse, key="forecast")

    def _refuse(self, error: Exception) -> None:
        self._show(explain(error), "problem")

    def _show(self, text: str, role: str) -> None:
        self.setText(text)
        set_role(self, role)


def may_end_early(plan: Plan) -> bool:
    return plan.precision is not None or plan.until_complete or plan.model == "certificate"


def _sentence(bench: Bench, plan: Plan) -> str:
    if plan.target is not None:
        parse_target(plan.target, plan.model, bench.apparatus.dims)
    if settle(plan, bench).counts == MAX_COUNT:
        return (
            "Runs until you press Stop"
            if plan.seconds is None
            else f"Runs for {rough_duration(plan.seconds)}"
        )
    if may_end_early(plan) and plan.counts is None and plan.seconds is None:
        return "Takes as long as the state needs"
    place = "a real bench" if bench.simulated else "the bench"
    # A test's rehearsal stops when it is decided, so its time is a guess and not a limit.
    is_a_limit = may_end_early(plan) and plan.model != "certificate"
    seconds = estimate_duration(bench, plan)
    return f"{'At most about' if is_a_limit else 'About'} {rough_duration(seconds)} at {place}"
