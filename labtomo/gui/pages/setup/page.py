"""Set up: the profile, dry run or real hardware, and the devices."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QTimer
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QScrollArea, QTabWidget, QWidget

from ....benches.profiles.files import Profile, edit_profile, load_profile, save_profile
from ....benches.profiles.schema import ProfileError
from ....errors import InputError
from ....quantum.gates import PROCESS_NAMES
from ....quantum.targets import STATE_NAMES
from ...control.bench_controller import WATCHABLE, BenchController
from ...settings import Settings
from ...widgets.basic import Choice, Text, boxed, button, column, heading, labelled, row, scrolled, side_card
from ...widgets.dialogs import choose_new_file, confirm
from ...widgets.key_names import plain_name
from ..profile_picker import PROFILE_FILES, ProfilePicker
from .devices import DevicesPanel
from .hidden_errors import DrawErrorsBox
from .profile_form import SIMULATION, ProfileForm

_SPEEDS = (
    ("Easy to watch", WATCHABLE),
    ("Real time", 1.0),
    *((f"{speed} times faster", float(speed)) for speed in (10, 100, 1000)),
    ("As fast as possible", None),
)


class SetupPage(QWidget):
    """An edit takes effect as soon as the whole profile is valid. Saving is a separate step."""

    def __init__(self, bench_control: BenchController, settings: Settings) -> None:
        super().__init__()
        self._bench_control, self._settings = bench_control, settings
        self.form: ProfileForm | None = None
        self._shown: Profile | None = None
        self._stamp: tuple[int, int] | None = None
        self.picker, self.description = ProfilePicker(bench_control, settings), Text(role="hint")
        self.devices = DevicesPanel(bench_control)
        self.tabs, self.problem, self.saved = QTabWidget(), Text(role="problem"), Text(role="hint")
        self.save_button = button("Save", self._save)
        self.save_as_button = button("Save as…", lambda: save_as(self, bench_control, settings))
        self.speed = Choice(_SPEEDS)
        self.speed.currentIndexChanged.connect(lambda: bench_control.set_speed(self.speed.currentData()))
        self.draw_errors = DrawErrorsBox(bench_control)
        self._source, self._source_hint = QScrollArea(), Text(role="hint")
        self._source_box = column(self._source)
        clock = column(
            heading("Dry run"),
            labelled(("Clock", self.speed)),
            self.draw_errors,
            heading("Simulated source"),
            self._source_hint,
        )
        clock.setContentsMargins(12, 12, 12, 0)
        self._dry_card = side_card(clock, self._source_box)
        footer = row(self.saved, self.save_button, self.save_as_button)
        footer.setStretch(0, 1)
        editor = boxed(column(self.tabs, self.problem, footer, margin=8), "card")
        left = side_card(scrolled(heading("Profile"), self.picker, self.description, self.devices, None))
        self.setLayout(row(left, editor, self._dry_card))
        self.problem.hide()
        bench_control.profile_changed.connect(self._follow_profile)
        bench_control.changed.connect(self._follow)
        bench_control.opened.connect(self._note_stamp)

    def showEvent(self, a0: QShowEvent | None) -> None:
        self._follow_profile()

    def _follow(self) -> None:
        bench_control = self._bench_control
        self._dry_card.setVisible(bench_control.dry_run)
        for widget in (self._source, *(self.tabs.widget(k) for k in range(self.tabs.count()))):
            if isinstance(widget, QScrollArea) and (content := widget.widget()):
                content.setEnabled(not bench_control.owner)
        valid = bench_control.profile is not None and not bench_control.profile_problem
        self.save_as_button.setEnabled(valid)
        self.save_button.setEnabled(valid and bench_control.unsaved)
        notes = [f"Locked by {bench_control.owner}."] if bench_control.owner else []
        notes += ["Changes are in use, not saved."] if bench_control.unsaved else []
        self.saved.setText(" ".join(notes))
        self._offer_state_or_process()

    def _offer_state_or_process(self) -> None:
        """A bench simulates one of the two. The other shows only while it has a value to be cleared."""
        if self.form is None or self._shown is None:
            return
        names = ("process", "state") if self._shown.prepares_inputs else ("state", "process")
        used, other = (self.form.fields[f"{SIMULATION}.{name}"] for name in names)
        self._source_hint.setText(f"{used.label.text()}: {used.description}")
        for field in (used, other):
            for widget in (field.label, field.editor):
                widget.setVisible(field is used or field.value is not None)

    def _follow_profile(self) -> None:
        profile = self._bench_control.profile
        if profile is not None and profile is not self._shown and self.isVisible():
            self._shown = profile
            self.description.say(profile.description)
            self._lay_out(
                profile, profile.model_dump(mode="json", exclude_none=True, context={"secrets": True})
            )
            self.problem.hide()

    def _lay_out(self, profile: Profile, tables: Mapping[str, Any]) -> None:
        index, scroll = self.tabs.currentIndex(), _scroll_of(self.tabs.currentWidget())
        for old in (self.form, self._source, *(self.tabs.widget(k) for k in range(self.tabs.count()))):
            if old is not None:
                old.blockSignals(True)
                old.deleteLater()
        self._source.hide()
        self.tabs.clear()
        self.form = ProfileForm(self, profile, tables)
        self.form.edited.connect(self._apply)
        self.form.restructured.connect(self._restructure)
        self.form.fields[f"{SIMULATION}.state"].suggest(STATE_NAMES, "as prepared")
        self.form.fields[f"{SIMULATION}.process"].suggest(PROCESS_NAMES, "")
        self._source = scrolled(*self.form.tabs.pop(SIMULATION), None)
        self._source_box.addWidget(self._source)
        for name, parts in self.form.tabs.items():
            self.tabs.addTab(scrolled(*parts, None), plain_name(name))
        self.tabs.setCurrentIndex(max(index, 0))
        QTimer.singleShot(0, partial(self._scroll_to, scroll))
        self._follow()

    def _scroll_to(self, place: int) -> None:
        if isinstance(area := self.tabs.currentWidget(), QScrollArea) and (bar := area.verticalScrollBar()):
            bar.setValue(place)

    def _restructure(self, tables: Mapping[str, Any]) -> None:
        if self._shown is not None:
            self._lay_out(self._shown, tables)
            self._apply()

    def _apply(self) -> None:
        profile, bench_control = self._shown, self._bench_control
        if (
            profile is None
            or self.form is None
            or profile is not bench_control.profile
            or bench_control.owner
        ):
            return
        bench_control.retried.emit()
        if self.form.outdated:
            self._lay_out(profile, self.form.tables())
        try:
            edited, problems = edit_profile(profile, self.form.tables()), {}
        except InputError as error:
            edited = profile
            problems = error.problems if isinstance(error, ProfileError) else {"": str(error)}
        self.form.show_problems(problems)
        bench_control.profile_problem = "\n".join(
            f"{plain_name(key)}: {self.form.problem_of(key) or text}".lstrip(": ")
            for key, text in list(problems.items())[:3]
        )
        self.problem.say(bench_control.profile_problem)
        if edited != profile:
            self._shown = edited
            bench_control.use(edited)
        bench_control.changed.emit()

    def _save(self) -> None:
        profile = self._bench_control.profile
        if profile is None or profile.path is None:
            save_as(self, self._bench_control, self._settings)
        elif _stamp_of(profile.path) in (None, self._stamp):
            _write(self._bench_control, profile.path)
        else:
            question = f"{profile.path.name} has been changed elsewhere since it was opened."
            confirm(
                self, question, "Overwrite it", "Cancel", partial(_write, self._bench_control, profile.path)
            )

    def _note_stamp(self, source: str) -> None:
        self._stamp = _stamp_of(Path(source))


def save_as(parent: QWidget, bench_control: BenchController, settings: Settings) -> None:
    if (profile := bench_control.profile) is not None:
        suggestion = profile.path or Path(settings.values.session_folder, f"my-{profile.name}.toml")
        choose_new_file(parent, "Save the profile", suggestion, PROFILE_FILES, partial(_write, bench_control))


def _write(bench_control: BenchController, path: Path) -> None:
    def work(profile: Profile) -> Profile:
        save_profile(profile, path, overwrite=True)
        return load_profile(path)

    if bench_control.profile_problem:
        bench_control.problem.emit(f"The profile was not saved. {bench_control.profile_problem}")
    elif (profile := bench_control.profile) is not None:
        bench_control.file_worker.submit(partial(work, profile), partial(bench_control.saved, profile))


def _stamp_of(path: Path) -> tuple[int, int] | None:
    """Changes whenever the file does. None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _scroll_of(area: QWidget | None) -> int:
    return bar.value() if isinstance(area, QScrollArea) and (bar := area.verticalScrollBar()) else 0
