"""Working a connected bench by hand, to align it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...devices import DelayHistogram, HandRotator
from ...errors import InputError, suggest
from ...quantum.targets import parse_state
from ..base import Activity, Bench, Context, Rates
from ..calibration.changes import retune
from ..kets import factorized, pure_ket, standard_kets
from ..profiles.files import Profile, profile_changes
from .analyzer import Knob, Position
from .bench import PhotonBench
from .detection import times_clicks
from .profile import PhotonProfile

_HISTOGRAM_BINS = 200


@dataclass(frozen=True)
class Alignment:
    x_px: float
    y_px: float
    waist_um: float
    carrier_period_px: float
    carrier_angle_deg: float


class ManualControl:
    """Counts, aims, and works the mounts, holograms and knobs that the bench's analyzer lists.

    Every method blocks, and `bench.stop()` interrupts it. Not for use while a run owns the bench.
    """

    def __init__(self, bench: Bench) -> None:
        if not isinstance(bench, PhotonBench):
            raise InputError(f"A {bench.profile.kind} bench has nothing to align by hand.")
        self._bench = bench
        self._aimed = bench.position_for(standard_kets(bench.profile.dims)[0], Position())

    @property
    def profile(self) -> PhotonProfile:
        """The bench's profile, with all changes made here."""
        return self._bench.profile

    def adopt(self, profile: Profile) -> None:
        """Take over another calibration of the same instruments."""
        changed = profile_changes(self.profile, profile)
        same = profile.dims == self.profile.dims and not any(key.startswith("devices.") for key in changed)
        if not (same and isinstance(profile, type(self.profile))):
            raise InputError("This profile has other instruments or dimensions. Disconnect, then open it.")
        self._bench.recalibrate(profile)

    def rates(self, seconds: float = 0.2) -> Rates:
        """Count with the plates as they are, or with the panels showing the state last aimed at."""
        bench = self._bench
        self._show_aimed()
        return bench.detection.rates(bench.detection.count(max(seconds, self.profile.counting.min_gate_s)))

    @property
    def times_clicks(self) -> bool:
        """Whether `delay_histograms` can be taken."""
        return times_clicks(self.profile)

    def delay_histograms(self, seconds: float = 0.5, span_s: float = 50e-9) -> dict[str, DelayHistogram]:
        """One for each two detectors that coincide, over delays of ±`span_s` about the profile's.

        The profile's delays are taken off the edges, so a peak that is set well lies at 0.
        """
        if not self.times_clicks:
            raise InputError("A delay histogram needs a time tagger, such as swabian, and two detectors.")
        bench, detection = self._bench, self._bench.detection
        self._show_aimed()
        pairs = detection.pairs()
        late_s = {detector.channel: detector.delay_ns * 1e-9 for detector in detection.detectors.values()}
        delays_s = [late_s[other] - late_s[one] for one, other in pairs.values()]
        bin_s, reach_s = 2 * span_s / _HISTOGRAM_BINS, span_s + max(map(abs, delays_s))
        with bench.devices.using(detection.counter) as tagger:
            raw = tagger.histograms(seconds, list(pairs.values()), bin_s=bin_s, span_s=reach_s)
        return {name: _about(raw[k], delays_s[k], span_s) for k, name in enumerate(pairs)}

    def _show_aimed(self) -> None:
        self._bench.begin()
        if not self._bench.analyzer.holds_position:
            self._go(self._aimed)

    def project(self, state: str | ArrayLike) -> Activity:
        """Send a product state, such as "HD" or amplitudes, to each arm's first detector."""
        dims = self.profile.dims
        kets = factorized(pure_ket(parse_state(state, dims)), dims)
        self._aimed = self._bench.position_for(kets, Position(angles_deg=self.positions()))
        return self._go(self._aimed)

    def _go(self, position: Position) -> Activity:
        self._bench.begin()
        move = self._bench.aim(position, Context(self._bench.rate_hz))
        return Activity(move.slowest, "aimed", position.kets, move.images, self.positions())

    @property
    def plates(self) -> list[str]:
        return list(self._bench.analyzer.mounts)

    def positions(self) -> dict[str, float]:
        """What the mounts read. One turned by hand is left out until it has been given an angle."""
        mounts = {name: self._bench.devices[name] for name in self.plates}
        return {
            name: self._angle_deg(name)
            for name, mount in mounts.items()
            if not isinstance(mount, HandRotator) or mount.wanted_angle() is not None
        }

    def home(self, plate: str) -> float:
        self._require_plate(plate)
        self._bench.analyzer.home(plate)
        return self._angle_deg(plate)

    def move(self, plate: str, angle_deg: float) -> float:
        """Turn a mount to this reading, and return what it reads back."""
        self._require_plate(plate)
        if not abs(angle_deg) < 1e6:
            raise InputError(f"{angle_deg} is not an angle. Give degrees.")
        return self._go(Position(angles_deg={plate: angle_deg % 360})).angles_deg[plate]

    def jog(self, plate: str, by_deg: float) -> float:
        self._require_plate(plate)
        return self.move(plate, self._angle_deg(plate) + by_deg)

    def _angle_deg(self, plate: str) -> float:
        with self._bench.devices.using(plate) as rotator:
            return float(rotator.position_deg())

    def _require_plate(self, plate: str) -> None:
        if plate not in self.plates:
            raise _unknown("plate", plate, self.plates)

    @property
    def knobs(self) -> list[Knob]:
        """The controls that a lab's own bench brings."""
        return list(self._bench.analyzer.knobs)

    def knob_values(self) -> dict[str, float]:
        """What each knob reads, by device."""
        values = {}
        for knob in self.knobs:
            with self._bench.devices.using(knob.device) as actuator:
                values[knob.device] = float(actuator.value())
        return values

    def set_knob(self, device: str, value: float) -> float:
        """Set a knob, wait for the optics, and return what it reads back."""
        if device not in (knobs := {knob.device: knob for knob in self.knobs}):
            raise _unknown("knob", device, list(knobs))
        self._go(Position(values={device: knobs[device].checked(value)}))
        return self.knob_values()[device]

    @property
    def beams(self) -> list[str]:
        """The dotted key of each hologram."""
        return list(self._bench.analyzer.beams)

    def alignment(self, key: str) -> Alignment:
        if key not in self.beams:
            raise _unknown("hologram", key, self.beams)
        values = self.profile.calibrated_values()
        others = (values[f"{key}.{name}"] for name in ("waist_um", "carrier_period_px", "carrier_angle_deg"))
        x_px, y_px = values[f"{key}.centre_px"]
        return Alignment(x_px, y_px, *others)

    def align(self, key: str, **values: float) -> Activity:
        """Set some fields of a hologram's `Alignment`, and show the aimed state with them."""
        new = vars(replace(self.alignment(key), **values)).copy()
        new["centre_px"] = [new.pop("x_px"), new.pop("y_px")]
        old = self.profile.calibrated_values()
        retune(self._bench, {f"{key}.{name}": v for name, v in new.items() if v != old[f"{key}.{name}"]})
        return self._go(self._aimed)


def _about(histogram: DelayHistogram, delay_s: float, span_s: float) -> DelayHistogram:
    first, last = np.flatnonzero(np.abs(histogram.centres_s - delay_s) < span_s)[[0, -1]]
    edges_s = histogram.edges_s[first : last + 2] - delay_s
    return replace(histogram, edges_s=edges_s, counts=histogram.counts[first : last + 1])


def _unknown(kind: str, name: str, names: list[str]) -> InputError:
    return InputError(
        f"There is no {kind} '{name}'. {suggest(name, names) if names else 'This bench has none.'}"
    )
