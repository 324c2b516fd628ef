"""Whether to believe the estimate: goodness of fit, completeness and the warnings."""

import math
from collections.abc import Iterator

from ...widgets.basic import Text, scrolled, set_role
from ...wording import for_the_window, p_value_text
from ..base import View

# Chance gives a p-value above this in one run of 10,000, and a fit with no spare reading nearly always.
_EXACT_P = 0.9999
_STATUS_NAMES = {"s_cvx": "Certificate s_cvx", "entropy": "Entropy, bits"}


class QualityView(View):
    uses_statistics = needs_fit = True

    def __init__(self) -> None:
        super().__init__()
        self.fit, self.completeness = Text(), Text()
        self.advice = Text(role="good")
        self.details, self.warnings = Text(role="hint"), Text(role="problem")
        self.fill_with(
            scrolled(self.fit, self.completeness, self.advice, self.details, self.warnings, None, margin=8)
        )

    def redraw(self) -> None:
        statistics = self.statistics
        if statistics is None:
            self.fit.say("The checks appear here once there are counts.")
            set_role(self.fit, "hint")
            self.completeness.say("")
        else:
            verdict = "Misfit beyond shot noise" if statistics.misfit else "Fits within shot noise"
            _judge(self.fit, not statistics.misfit, f"{verdict}, {p_value_text(statistics.p_value)}")
            if math.isnan(statistics.p_value):
                self.fit.say("The fit is not tested: intensities have no shot noise to test it against.")
            elif statistics.p_value > _EXACT_P:
                self.fit.say("The fit is exact, which proves nothing if no reading is to spare.")
            complete = "The data determine the result" if statistics.determined else "Not yet complete"
            _judge(self.completeness, statistics.determined, complete)
        self.advice.say(for_the_window(statistics.advice) if statistics else "")
        self.details.say("\n".join(self._details()))
        self.warnings.say("" if statistics is None else for_the_window("\n\n".join(statistics.warnings)))

    def _details(self) -> Iterator[str]:
        snapshot, statistics = self.snapshot, self.statistics
        if snapshot is not None and snapshot.rank_note:
            yield f"{snapshot.rank_note.capitalize()}: the other eigenvalues were set to zero, not measured."
        for key, value in snapshot.status.items() if snapshot else ():
            if key == "complete":
                yield f"Certified complete: {'yes' if value else 'not yet'}"
            else:
                yield f"{_STATUS_NAMES.get(key, key.replace('_', ' ').capitalize())}: {value:.3g}"
        if statistics is not None and statistics.determined:
            yield f"Expected infidelity: {statistics.expected_infidelity:.2g}"
        if statistics is not None and statistics.drift_p_value is not None:
            yield f"Test for drift: {p_value_text(statistics.drift_p_value)}"
        if statistics is not None and statistics.left_out:
            yield for_the_window(statistics.left_out)


def _judge(label: Text, passed: bool, text: str) -> None:
    label.say(f"{'✓' if passed else '▲'} {text}")
    set_role(label, "" if passed else "failed")
