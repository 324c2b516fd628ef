"""Where the error comes from, and what the fit found of the instrument."""

from ....formats.process.wording import budget_rows as process_budget_rows
from ....formats.wording import budget_rows, instrument_rows
from ...qt import Signal
from ...snapshots.snapshot import INTERVAL_LEVEL
from ...snapshots.tables import Table, worded_table
from ...widgets.basic import button
from ..table import TableView

_BUDGET_NOTE = (
    f"Half the {100 * INTERVAL_LEVEL:.0f} % interval that each source would give alone, "
    "and its part of the expected infidelity."
)


class BudgetView(TableView):
    file_name, uses_statistics = "error-budget.csv", True

    def applies(self) -> bool:
        return bool(self.table().rows)

    def table(self) -> Table:
        if self.statistics is None or self.snapshot is None:
            return Table()
        worded = process_budget_rows if self.snapshot.subject.model == "process" else budget_rows
        rows = worded({"budget": self.statistics.budget})
        return worded_table(rows and [("Source", *rows[0][1:]), *rows[1:]], _BUDGET_NOTE)


class InstrumentView(TableView):
    file_name, uses_statistics = "instrument.csv", True

    profile_wanted = Signal(object)
    """With the fitted parameters."""

    def __init__(self) -> None:
        super().__init__()
        self.has_profile = True
        tip = "Save the session's profile with the values found, and their errors as its uncertainty."
        self.profile_button = button("Save as a profile…", self._ask, "small", tip)
        self.footer.insertWidget(1, self.profile_button)

    def applies(self) -> bool:
        return self.statistics is not None and bool(self.statistics.instrument)

    def table(self) -> Table:
        self.profile_button.setVisible(self.has_profile)
        return worded_table(
            instrument_rows({"instrument": self.statistics.instrument}) if self.statistics else [], ""
        )

    def _ask(self) -> None:
        if self.statistics is not None:
            self.profile_wanted.emit(self.statistics.instrument)
