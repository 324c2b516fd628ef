"""Dry run or real hardware, and the state of each device."""

from PyQt6.QtWidgets import QWidget

from ....benches.device_set import DeviceStatus
from ....devices.discovery import discover
from ...control.bench_controller import BenchController
from ...widgets.basic import Text, boxed, button, column, discard, heading, row

# A shape as well as a colour tells the states apart.
_MARKS = {"closed": ("○", ""), "connected": ("●", "good"), "fault": ("▲", "failed")}


class DevicesPanel(QWidget):
    def __init__(self, bench_control: BenchController) -> None:
        super().__init__()
        self._bench_control = bench_control
        self.dry_button = button("Dry run", lambda: bench_control.set_dry_run(True))
        self.real_button = button("Real hardware", lambda: bench_control.set_dry_run(False))
        for mode in (self.dry_button, self.real_button):
            mode.setCheckable(True)
        self.connect_button = button("Connect", bench_control.connect_devices)
        self.disconnect_button = button("Disconnect", bench_control.disconnect_devices)
        tip = "List this computer's serial ports, VISA resources and monitors."
        self.look_button, self.seen = button("What is plugged in?", self._look, tip=tip), Text(role="hint")
        self._meaning, self._list = Text(role="hint"), boxed(column())
        self.rows: dict[str, tuple[Text, Text]] = {}
        self._shown: object = None
        self._box = column(
            heading("Mode"),
            row(self.dry_button, self.real_button),
            self._meaning,
            heading("Devices"),
            row(self.connect_button, self.disconnect_button),
            self._list,
        )
        self.setLayout(column(self._box, self.look_button, self.seen))
        bench_control.changed.connect(self._follow)

    def _look(self) -> None:
        def show(found: dict[str, list[str]]) -> None:
            self.seen.say(
                "\n".join(f"{kind}:\n   " + "\n   ".join(names or ["none"]) for kind, names in found.items())
            )

        self.seen.say("Looking…")
        self._bench_control.device_worker.submit(discover, show)

    def _follow(self) -> None:
        bench_control, statuses = self._bench_control, self._bench_control.statuses()
        self.dry_button.setChecked(bench_control.dry_run)
        self.real_button.setChecked(not bench_control.dry_run)
        self._meaning.setText(
            "Simulated twins stand in for every instrument."
            if bench_control.dry_run
            else "No instrument is touched until you connect, count or start."
        )
        for widget in (self.dry_button, self.real_button, self.connect_button, self.look_button):
            widget.setEnabled(not bench_control.owner)
        in_use = any(status.state != "closed" for status in statuses.values())
        self.disconnect_button.setEnabled(in_use and not bench_control.owner)
        if self._shown != (statuses, bench_control.dry_run):
            self._shown = (statuses, bench_control.dry_run)
            self._show(statuses)

    def _show(self, statuses: dict[str, DeviceStatus]) -> None:
        self.rows = {}
        for name, status in statuses.items():
            mark, role = _MARKS[status.state]
            driver = f"twin of {status.driver}" if self._bench_control.dry_run else status.driver
            title = Text(f"{mark} {name}  ({driver})", role)
            said = {"closed": "not connected", "connected": status.identity, "fault": status.error}
            self.rows[name] = (
                title,
                Text(said[status.state], "problem" if status.state == "fault" else "hint"),
            )
            self.rows[name][1].setIndent(16)
        discard(self._list)
        self._list = boxed(column(*(column(*pair, spacing=0) for pair in self.rows.values())))
        self._box.addWidget(self._list)
