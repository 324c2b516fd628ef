"""A time series as JSON values. The keys that a single state has describe the state at the end."""

from collections.abc import Sequence

import numpy as np

from ...arrays import ComplexArray
from ...estimation.tracking.estimate import BELL_PHASE, TrackedEstimate
from ...estimation.tracking.rotation import axis_and_angle
from ..summary import QUANTITY_TITLES, Summary, finite, session_summary
from ..tomogram import Tomogram
from .follow import Series

FIGURE_TITLES = QUANTITY_TITLES | {BELL_PHASE: "Bell phase (°)"}

_PHASE_CONVENTION = (
    "The Bell phase is phi in |00> + exp(i phi)|11>, or in |01> + exp(i phi)|10> if the target, or failing "
    "that the state, is nearer to this."
)
_AXIS_CONVENTION = (
    "A Bloch axis is (x, y, z), with D at +x, R = (H+iV)/sqrt2 at +y and H at +z. Turns are right-handed."
)


def summarize_series(
    tomograms: Sequence[Tomogram],
    series: Series,
    target: str | None,
    state: ComplexArray | None,
    level: float,
) -> Summary:
    last, sessions = series.last, [tomogram.session for tomogram in tomograms if tomogram.session]
    conventions = [
        "Each moment is estimated from the counts up to then, so a change shows a little late.",
        *[_PHASE_CONVENTION] * (BELL_PHASE in series.figures),
        *[_AXIS_CONVENTION] * (state is not None and 2 in last.dims),
    ]
    warnings = [line for session in sessions for line in session.warnings] + last.warnings
    return {
        "model": "tracking",
        **session_summary(*sessions),
        "simulated": sessions[0].header.simulated,
        "counts": round(sum(session.counts for session in sessions)),
        **_state_now(last, state, level),
        **({} if state is None else {"target": target, "local_rotation": _rotation(last, state)}),
        "jumps_s": series.jumps_s,
        "series": {name: values.tolist() for name, values in columns(series).items()},
        "conventions": list(dict.fromkeys([*conventions, *tomograms[-1].conventions])),
        "corrections": list(tomograms[-1].corrections),
        "warnings": list(dict.fromkeys([*(line for each in tomograms for line in each.warnings), *warnings])),
    }


def columns(series: Series) -> dict[str, np.ndarray]:
    """One entry for each moment."""
    figures = {
        name + suffix: values[:, column]
        for name, values in series.figures.items()
        for column, suffix in enumerate(("", "_low", "_high"))
    }
    rest = {"drift_rate": series.drift_rates, "determined": np.array(series.determined)}
    return {"time_s": series.times_s, "counts": series.counts, **figures, **rest}


def _state_now(now: TrackedEstimate, target: ComplexArray | None, level: float) -> Summary:
    against = {
        name: target if name in ("fidelity", BELL_PHASE) else None
        for name in FIGURE_TITLES
        if name in now.quantities and (name != "fidelity" or target is not None)
    }
    intervals = {
        key: {
            name: list(now.interval(name, level, other, shot_noise=alone)) for name, other in against.items()
        }
        for key, alone in (("intervals", False), ("intervals_shot_noise", True))
    }
    return {
        "dims": list(now.dims),
        "time_s": now.time_s,
        "rho_real": now.rho.real.tolist(),
        "rho_imag": now.rho.imag.tolist(),
        "eigenvalues": np.maximum(np.linalg.eigvalsh(now.rho)[::-1], 0).tolist(),
        **{name: now.value(name, other) for name, other in against.items()},
        **intervals,
        "level": level,
        "expected_infidelity": now.expected_infidelity,
        "instrument": {key: {"value": at.value, "error": at.error} for key, at in now.instrument.items()},
        "p_value": now.p_value,
        "determined": now.determined,
        "drift_rate": now.drift_rate,
        "memory_s": finite(now.memory_s),
    }


def _rotation(now: TrackedEstimate, target: ComplexArray) -> Summary:
    rotation, parties = now.local_rotation(target), []
    for unitary in rotation.unitaries:
        parties.append({"unitary_real": unitary.real.tolist(), "unitary_imag": unitary.imag.tolist()})
        if len(unitary) == 2:
            axis, angle = axis_and_angle(unitary)
            parties[-1] |= {"axis": axis.tolist(), "angle_deg": angle}
    return {
        "fidelity": rotation.fidelity,
        "gain": rotation.gain,
        "parties": parties,
        "advice": rotation.sentence,
    }
