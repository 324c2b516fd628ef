"""The calls into Swabian's library. Its times are integer picoseconds."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from labtomo.devices import Channels

from ..common.link import Link, LinkLost, Reply
from ..common.wire_device import WireOptions


class SwabianOptions(WireOptions):
    serial_number: str | None = Field(default=None, min_length=1)
    """Which tagger on this computer's USB. By default the first that is free."""
    server: str | None = Field(default=None, min_length=1)
    """The host:port of a tagger that another computer shares."""
    trigger_levels_v: tuple[float, ...] = ()
    """Each input's level, from the first: about half its pulses' height. By default left as they are."""
    dead_times_ns: tuple[float, ...] = ()
    """Each input's dead time, from the first. By default left as they are."""
    edge: Literal["rising", "falling"] = "rising"
    """The edge that is timed. Negative (NIM) pulses need "falling" and a negative level."""
    timeout_s: float = Field(default=5.0, gt=0, le=600)
    """How long to wait for the tags, on top of the gate."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.serial_number and self.server:
            raise ValueError("give serial_number for a tagger on USB or server for a shared one, not both")
        if min(self.dead_times_ns, default=0) < 0:
            raise ValueError("dead_times_ns cannot be negative")
        return self


def load_library() -> Any:
    """The wheel and the maker's installer give it different names."""
    for name in ("Swabian.TimeTagger", "TimeTagger"):
        with suppress(ModuleNotFoundError):
            return import_module(name)
    raise ImportError(
        "Swabian's library is not installed. In labtomo's folder, run: pip install \".[swabian]\""
    )


class SwabianLink(Link):
    """Delays are made by virtual channels, so that other users of a shared tagger are not affected."""

    def __init__(self, options: SwabianOptions, library: Any) -> None:
        super().__init__(options.server or f"USB {options.serial_number or ''}".strip())
        self._options, self._library = options, library
        self._tagger: Any = None
        self._gate: Any = None
        self._measurements: list[Any] = []
        # The library stops a virtual channel as soon as nothing refers to it.
        self._virtual: list[Any] = []

    def _open(self) -> None:
        try:
            library = self._library = self._library or load_library()
            if self._options.server:
                self._tagger = library.createTimeTaggerNetwork(self._options.server)
            else:
                self._tagger = library.createTimeTagger(self._options.serial_number or "")
        except ImportError as error:
            raise LinkLost(str(error)) from None
        except Exception as error:
            raise LinkLost(
                f"Cannot open the Time Tagger on {self.address}: {str(error).rstrip('.')}. "
                "Check that it is plugged in and that no other program has it open."
            ) from None

    def close(self) -> None:
        self.end_gate()
        tagger, self._tagger = self._tagger, None
        if tagger is not None:
            with suppress(Exception):
                self._library.freeTimeTagger(tagger)

    def _call(self, request: str, action: Callable[[Any], Reply]) -> Reply:
        def perform() -> Reply:
            try:
                return action(self._tagger)
            except Exception as error:
                raise LinkLost(
                    f"The Time Tagger on {self.address} failed: {error}. Check its cable."
                ) from None

        return self._exchange(request, perform)

    def identity(self) -> str:
        return self._call("identity", lambda t: f"Swabian {t.getModel()}, serial number {t.getSerial()}")

    def inputs(self) -> list[int]:
        return self._call("inputs", lambda tagger: [int(n) for n in tagger.getChannelList() if n > 0])

    def set_inputs(self) -> list[int]:
        """Return the dead times really set, which some models round."""
        levels_v, dead_times_ns = self._options.trigger_levels_v, self._options.dead_times_ns

        def apply(tagger: Any) -> list[int]:
            for number, level_v in enumerate(levels_v, start=1):
                tagger.setTriggerLevel(number, level_v)
            return [
                int(tagger.setDeadtime(self._channel(number), round(1000 * dead_ns)))
                for number, dead_ns in enumerate(dead_times_ns, start=1)
            ]

        return self._call(f"set levels {levels_v} V, dead times {dead_times_ns} ns", apply)

    def overflows(self) -> int:
        """A running total. It is not cleared, since other users of a shared tagger rely on it too."""
        shared = self._options.server
        return self._call(
            "overflows", lambda t: int(t.getOverflows() + (t.getOverflowsClient() if shared else 0))
        )

    def prepare_counts(
        self,
        singles: Sequence[int],
        groups: Sequence[Channels],
        reach_ps: int,
        delays_ps: Sequence[Mapping[int, int]],
    ) -> None:
        """To count the singles, and then every group once for each set of delays."""

        def prepare(tagger: Any) -> None:
            channels = list(map(self._channel, singles))
            for late_ps in delays_ps:
                aligned = {n: self._delayed(n, max(late_ps.values()) - ps) for n, ps in late_ps.items()}
                combined = [[aligned[number] for number in group] for group in groups]
                self._virtual.append(self._library.Coincidences(tagger, combined, reach_ps))
                channels += self._virtual[-1].getChannels()
            self._measurements = [self._library.Countrate(self._new_gate(), channels)]

        self._call(
            f"prepare counts of {singles} and {groups} within {reach_ps} ps, delays {delays_ps}", prepare
        )

    def prepare_histograms(self, pairs: Sequence[tuple[int, int]], bin_ps: int, bins: int) -> None:
        def prepare(tagger: Any) -> None:
            gated = self._new_gate()
            # The library takes the stop first.
            self._measurements = [
                self._library.Correlation(gated, self._channel(stop), self._channel(start), bin_ps, bins)
                for start, stop in pairs
            ]

        self._call(f"prepare histograms of {pairs}, {bins} bins of {bin_ps} ps", prepare)

    def _new_gate(self) -> Any:
        """A measurement made on this waits for the gate. On the tagger itself it would start at once."""
        self._gate = self._library.SynchronizedMeasurements(self._tagger)
        return self._gate.getTagger()

    def _channel(self, number: int) -> int:
        return int(self._tagger.getInvertedChannel(number)) if self._options.edge == "falling" else number

    def _delayed(self, number: int, delay_ps: int) -> int:
        if not delay_ps:
            return self._channel(number)
        self._virtual.append(self._library.DelayedChannel(self._tagger, self._channel(number), delay_ps))
        return int(self._virtual[-1].getChannel())

    def drain(self) -> bool:
        """Wait until the tags of the past have gone by. False if they have not in time."""
        return self._call("drain", lambda tagger: bool(tagger.sync(round(1000 * self._options.timeout_s))))

    def start_gate(self, gate_ps: int) -> None:
        self._call(f"start for {gate_ps} ps", lambda _: self._gate.startFor(gate_ps))

    def is_running(self) -> bool:
        return self._call("running", lambda _: bool(self._gate.isRunning()))

    def gate_ps(self) -> int:
        return self._call("gate", lambda _: int(self._measurements[0].getCaptureDuration()))

    def counts(self) -> list[int]:
        return self._call("counts", lambda _: list(map(int, self._measurements[0].getCountsTotal())))

    def histograms(self) -> list[list[list[int]]]:
        """For each pair, its bins' times and their counts."""
        return self._call(
            "histograms",
            lambda _: [
                [list(map(int, m.getIndex())), list(map(int, m.getData()))] for m in self._measurements
            ],
        )

    def end_gate(self) -> None:
        if self._gate is not None:
            with suppress(Exception):
                self._gate.stop()
        self._gate, self._measurements, self._virtual = None, [], []
