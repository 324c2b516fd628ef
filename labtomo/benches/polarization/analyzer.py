"""Aiming wave plates: the angles that project on a ket, and those that prepare one."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...optics.plates import SAME, SWAPPED, ket_of, paired_rows
from ..device_set import DeviceSet
from ..photon.analyzer import Analyzer, Move, Position
from .mounts import Mounts, PlatePair, turns_between
from .profile import Plate, PolarizationProfile

# The mean of a move's longest turn over random bases, by (compensated, two detectors on every arm).
_TYPICAL_TURN_DEG = {(False, True): 28.0, (False, False): 42.0, (True, True): 50.0, (True, False): 85.0}
# Allowing up to 90° finds the plates a little better, and takes slow mounts longer.
_LONGEST_VARIED_TURN_DEG = 70.0


@dataclass(frozen=True, eq=False)
class _Look:
    """One ket on one arm, with its partner if the arm's second detector records that too."""

    ket: ComplexArray
    mounts_deg: FloatArray
    """(choices, 2): the readings of the two mounts, each good modulo 180°."""
    rows: list[tuple[int | None, ...]]
    """For each choice, what each detector records."""


class PlateAnalyzer(Analyzer):
    """A subclass that aims in another way builds on `rotators`, `pairs`, `two_ports` and `variants`."""

    typical_efficiency = 1.0

    def __init__(self, profile: PolarizationProfile, devices: DeviceSet) -> None:
        self._arms, self.rotators = profile.arms, Mounts(profile, devices)
        inputs = [arm.input.plates for arm in profile.arms.values() if arm.input is not None]
        self._inputs = [PlatePair(plates, self.rotators.marks_deg) for plates in inputs]
        self.adopt({})
        self.mounts = [name for pair in (*self._inputs, *self.pairs) for name in pair.names]
        self.level_names = (("H", "V"),) * len(self.pairs)
        self.two_ports = [arm.reflected is not None for arm in profile.arms.values()]
        self.variants = (8 if any(self.two_ports) else 4) if profile.motion.compensate else 1
        """How many equivalent settings share an exposure. More than one compensates the plates' errors."""
        moves = self.variants * (2 ** self.two_ports.count(False) if any(self.two_ports) else 1)
        turn_deg = _TYPICAL_TURN_DEG[profile.motion.compensate, all(self.two_ports)]
        self.typical_move_s = moves * self.rotators.seconds(turn_deg)

    def adopt(self, values: Mapping[str, float]) -> None:
        def fitted(key: str, plate: Plate) -> Plate:
            keys = {name: f"{key}.{name}" for name in ("zero_deg", "retardance_deg")}
            return plate.model_copy(update={name: values[k] for name, k in keys.items() if k in values})

        self.pairs = [
            PlatePair(
                [fitted(f"arms.{k}.qwp", a.qwp), fitted(f"arms.{k}.hwp", a.hwp)], self.rotators.marks_deg
            )
            for k, a in self._arms.items()
        ]
        """Each arm's analysing plates, as they are aimed with."""
        # Nobody should have to turn a plate further by hand than the measurement needs.
        by_hand = any(mark_deg for pair in self.pairs for mark_deg in pair.marks_deg)
        self._varies = any(key.endswith("_deg") for key in values) and not by_hand

    def plan(
        self, factors: Sequence[ComplexArray], after: Position
    ) -> tuple[list[ComplexArray], list[Position]]:
        measured = [np.array(factor, dtype=complex) for factor in factors]
        positions = []
        for looks in itertools.product(*map(self._looks, self.pairs, self.two_ports, measured)):
            variants = list(range(self.variants))
            while variants:
                options = [self._position(looks, variant, after) for variant in variants]
                nearest = min(range(len(options)), key=lambda k: self.move_seconds(after, options[k]))
                after = options[nearest]
                positions.append(after)
                del variants[nearest]
        return measured, positions

    def position_for(self, kets: Sequence[ComplexArray], after: Position) -> Position:
        looks = [
            self._looks(pair, False, ket[None].copy())[0] for pair, ket in zip(self.pairs, kets, strict=True)
        ]
        return self._position(looks, 0, after)

    def plan_input(
        self, kets: Sequence[ComplexArray], after: Position
    ) -> tuple[list[ComplexArray], Position]:
        """Horizontal light meets an analyser's plates in reverse. Jones matrices are symmetric, so at the
        same angles they prepare the conjugate of the ket that it transmits.
        """
        prepared, angles_deg = [], dict[str, float]()
        for pair, ket in zip(self._inputs, kets, strict=True):
            found, mounts_deg = pair.settings(ket.conj())
            misses, turns_deg = (
                np.where(SWAPPED, np.inf, found.miss),
                pair.turns_deg(mounts_deg, after.angles_deg),
            )
            choice = np.where(misses < misses.min() + SAME, np.abs(turns_deg).max(axis=1), np.inf).argmin()
            prepared.append(ket if misses[choice] < SAME else ket_of(found.bloch[choice]).conj())
            angles_deg |= pair.turned(after.angles_deg, turns_deg[choice])
        return prepared, Position(angles_deg=angles_deg, inputs=tuple(prepared))

    def _looks(self, pair: PlatePair, two_ports: bool, kets: ComplexArray) -> list[_Look]:
        """Replaces any of `kets` that these plates cannot reach with the nearest that they can."""
        looks = []
        for row, partner in paired_rows(kets, two_ports):
            found, mounts_deg = pair.settings(kets[row])
            usable = ~SWAPPED | two_ports
            if self.variants == 1:
                best = np.argmin(np.where(usable, found.miss, np.inf))
                usable &= np.linalg.norm(found.bloch - found.bloch[best], axis=1) < SAME
                if found.miss[best] > SAME:
                    kets[row] = ket_of(found.bloch[best])
                    if partner is not None:
                        kets[partner] = ket_of(-found.bloch[best])
            rows = [(partner, row) if swapped else (row, partner) for swapped in SWAPPED[usable]]
            looks.append(_Look(kets[row], mounts_deg[usable], list(rows)))
        return looks

    def _position(self, looks: Sequence[_Look], variant: int, after: Position) -> Position:
        """Compensation goes through every arm's choices in step. Otherwise each makes its own."""
        angles_deg, rows, now = dict[str, float](), [], after.angles_deg
        for pair, look in zip(self.pairs, looks, strict=True):
            turns_deg = pair.turns_deg(look.mounts_deg, now)
            if self.variants > 1:
                choice = variant % len(look.rows)
            else:
                choice = self._choice(np.abs(turns_deg).max(axis=1), [now.get(n, 0.0) for n in pair.names])
            angles_deg |= pair.turned(now, turns_deg[choice])
            rows.append(look.rows[choice])
        return Position(tuple(look.ket for look in looks), tuple(rows), 1 / self.variants, angles_deg)

    def _choice(self, turns_deg: FloatArray, now_deg: Sequence[float]) -> int:
        """The shortest move; or while the plates are being fitted, any that is not much longer.

        Equivalent settings agree only if the plates are as calibrated, so a mix of them shows their errors.
        The choice is drawn from where the plates stand, so that a resumed run makes the same one.
        """
        if not self._varies:
            return int(turns_deg.argmin())
        quick = np.flatnonzero(turns_deg <= max(turns_deg.min(), _LONGEST_VARIED_TURN_DEG))
        return int(np.random.default_rng(np.round(now_deg).astype(int) % 360).choice(quick))

    def move_seconds(self, before: Position, position: Position) -> float:
        longest_deg = max(turns_between(before.angles_deg, position.angles_deg).values())
        return self.rotators.seconds(longest_deg) if longest_deg else 0.0

    def home(self, mount: str) -> None:
        self.rotators.home(mount)

    def start(self, position: Position) -> Move:
        slowest = self.rotators.start(position.angles_deg)
        return Move(dict(position.angles_deg), (1.0,) * len(self.pairs), slowest)

    def settle(self) -> None:
        self.rotators.settle()

    def read_back(self) -> dict[str, Any]:
        return self.rotators.read_back()

    def forget(self) -> None:
        self.rotators.forget()
