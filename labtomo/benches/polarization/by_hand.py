"""Aiming wave plates that are turned by hand, with as few turns as possible.

A plate is left alone if that misses the wanted ket only a little. The miss costs no accuracy, because what
is recorded is the ket that the plates really measure.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...optics.plates import (
    SWAPPED,
    bloch_vector,
    equivalent_settings,
    ket_of,
    paired_rows,
    transmitted_bloch,
)
from ..device_set import DeviceSet
from ..photon.analyzer import Position
from .analyzer import PlateAnalyzer
from .mounts import PlatePair, turns_between
from .profile import PolarizationProfile

# How much further from the wanted Bloch vector a setting may be, if it spares a turn. This covers a
# retardance that is a few degrees off. More would blur the dark kets that adaptive protocols aim at.
_TOLERATED_MISS = 0.06
# No finer than this is searched for one plate's best angle while the other stays.
_FINEST_SEARCH_DEG = 0.25
_TYPICAL_TURN_DEG = 40.0


class HandAnalyzer(PlateAnalyzer):
    def __init__(self, profile: PolarizationProfile, devices: DeviceSet) -> None:
        super().__init__(profile, devices)
        self.turn_s = self.rotators.seconds(_TYPICAL_TURN_DEG)
        # Between two random settings, every plate turns.
        self.typical_move_s = self.variants * 2 * len(profile.arms) * self.turn_s

    def plan(
        self, factors: Sequence[ComplexArray], after: Position
    ) -> tuple[list[ComplexArray], list[Position]]:
        if self.variants > 1:
            return super().plan(factors, after)
        measured = [np.array(factor, dtype=complex) for factor in factors]
        each = [_positions(*arm, after) for arm in zip(self.pairs, self.two_ports, measured, strict=True)]
        return measured, [_together(arms) for arms in itertools.product(*each)]

    def position_for(self, kets: Sequence[ComplexArray], after: Position) -> Position:
        arms = zip(self.pairs, kets, strict=True)
        return _together([_positions(pair, False, np.array([ket], complex), after)[0] for pair, ket in arms])

    def move_seconds(self, before: Position, position: Position) -> float:
        """Hands turn one plate after another, while any motors run."""
        seconds = {
            name: self.rotators.seconds(turn_deg)
            for name, turn_deg in turns_between(before.angles_deg, position.angles_deg).items()
            if turn_deg or name not in before.angles_deg
        }
        return max([sum(seconds.pop(name, 0.0) for name in self.rotators.by_hand), *seconds.values()])


def _positions(pair: PlatePair, two_ports: bool, kets: ComplexArray, after: Position) -> list[Position]:
    """One arm's, in the order of `kets`, which are replaced by what will really be measured."""
    now_deg, positions = np.array([after.angles_deg.get(name, math.nan) for name in pair.names]), []
    for row, partner in paired_rows(kets, two_ports):
        now_deg, bloch, swapped = _fewest_turns(pair, two_ports, kets[row], now_deg)
        kets[row] = ket_of(bloch)
        if partner is not None:
            kets[partner] = ket_of(-bloch)
        rows = (partner, row) if swapped else (row, partner)
        angles_deg = dict(zip(pair.names, now_deg.tolist(), strict=True))
        positions.append(Position((kets[row],), (rows,), angles_deg=angles_deg))
    return positions


def _fewest_turns(
    pair: PlatePair, two_ports: bool, ket: ComplexArray, now_deg: FloatArray
) -> tuple[FloatArray, FloatArray, bool]:
    """The mounts' readings, the Bloch vector that they measure, and whether that is reflected."""
    marks_deg = np.array([mark_deg or 1e-3 for mark_deg in pair.marks_deg])
    exact = equivalent_settings(ket, pair.retardances_deg).angles_deg
    # (m, 2): both plates turned, then either one alone
    options_deg = np.concatenate([exact[~SWAPPED] * pair.senses + pair.zeros_deg, _one_plate_turned(now_deg)])
    start_deg = np.nan_to_num(now_deg)
    nearest_deg = (start_deg + (options_deg - start_deg + 90) % 180 - 90) % 360
    options_deg = np.round(np.round(nearest_deg / marks_deg) * marks_deg, 6) % 360
    axes = np.radians(pair.axes_deg(options_deg))
    blochs, wanted = transmitted_bloch(*axes.T, *np.radians(pair.retardances_deg)).T, bloch_vector(ket)
    swapped = (blochs @ wanted < 0) & two_ports
    blochs[swapped] *= -1
    misses = np.linalg.norm(blochs - wanted, axis=1)
    turns = np.where(misses <= misses.min() + _TOLERATED_MISS, (options_deg != now_deg).sum(axis=1), 3)
    travels_deg = np.abs((options_deg - start_deg + 180) % 360 - 180).sum(axis=1)
    # A degree more of travel is nothing beside a degree of miss, and only decides between equals.
    best = np.lexsort((np.degrees(misses) + 0.01 * travels_deg, turns))[0]
    return options_deg[best], blochs[best], bool(swapped[best])


def _one_plate_turned(now_deg: FloatArray) -> FloatArray:
    """(m, 2) readings, which include `now_deg`. None of them if a plate's place is not known."""
    if np.isnan(now_deg).any():
        return np.empty((0, 2))
    turns_deg = np.arange(-90, 90, _FINEST_SEARCH_DEG)
    return np.concatenate([now_deg + np.outer(turns_deg, plate) for plate in np.eye(2)])


def _together(arms: Sequence[Position]) -> Position:
    angles_deg = {name: angle_deg for arm in arms for name, angle_deg in arm.angles_deg.items()}
    return Position(tuple(a.kets[0] for a in arms), tuple(a.rows[0] for a in arms), angles_deg=angles_deg)
