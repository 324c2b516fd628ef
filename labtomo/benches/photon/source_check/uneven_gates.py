"""Where all light depends on the aim, a dip shows only as gates at one aim that disagree.

How counts divide among gates is independent of their sum, so these tests bias nothing. In each, `dip` is the
share of its light that a gate may lack.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from ....devices import Channels, CountReading
from ....estimation.measurement.deviance import deviance
from ...base import Context
from ..bench import PhotonBench
from ..detection import Exposure

# The chance that shot noise alone makes gates uneven enough to spoil a block, and to be repeated.
_FALSE_ALARMS, _SECOND_LOOKS = 1e-5, 0.03


def has_uneven_gates(bench: PhotonBench, dip: float, context: Context) -> bool:
    """In the block last measured. Exposures may be repeated."""
    exposures, arms = bench.last_exposures, bench.profile.arm_detectors().values()
    by_hologram: dict[tuple[int, bytes], list[CountReading]] = {}
    for exposure in exposures:
        # An arm's singles do not depend on the other's aim. Plates may reach one ket by several angles.
        if len(arms) > 1 and bench.detection.has_singles and not exposure.position.angles_deg:
            for arm, ket in zip(arms, exposure.position.kets, strict=True):
                channel = next(iter(arm.values())).channel
                by_hologram.setdefault((channel, ket.tobytes()), []).extend(exposure.gates)
    return (
        any(_are_uneven(exposure.gates, _busiest(exposure), dip) for exposure in exposures)
        or any(_are_uneven(gates, (channel,), dip) for (channel, _), gates in by_hologram.items())
        # A few counts can only hint at a dip. A repeat shows what all the gates should have had.
        or any(
            disagree(exposure, bench.expose(exposure.position, exposure.seconds, context), dip)
            for exposure in exposures
            if _are_uneven(exposure.gates, _busiest(exposure), dip, _SECOND_LOOKS)
        )
    )


def disagree(exposure: Exposure, again: Exposure, dip: float) -> bool:
    return _are_uneven(exposure.gates + again.gates, _busiest(again), dip)


def _are_uneven(
    gates: Sequence[CountReading], channels: Channels, dip: float, chance: float = _FALSE_ALARMS
) -> bool:
    if len(gates) == 1:
        return False
    counts, seconds = np.array([(gate.counts[channels], gate.seconds) for gate in gates]).T
    even = counts.sum() * seconds / seconds.sum()
    slack = dip / 2 * even
    nearest = np.maximum(np.clip(counts, even - slack, even + slack), 1e-12)
    return bool(deviance(counts, nearest).sum() > chdtri(len(gates) - 1, chance))


def _busiest(exposure: Exposure) -> Channels:
    return max(exposure.gates[0].counts, key=exposure.counts)
