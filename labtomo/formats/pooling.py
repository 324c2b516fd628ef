"""Several tomograms of one state: joined into one, and compared."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..benches.profiles.schema import Profile
from ..estimation.data import Dataset
from ..estimation.estimate import Estimate
from ..estimation.instrument.experiment import with_true_effects
from ..estimation.instrument.model import InstrumentModel
from ..estimation.solvers.likelihood import maximize_likelihood
from ..estimation.statistics.spread import spread
from ..session.load import Session, session_instrument
from .summary import QUANTITY_TITLES, Summary, finite
from .tomogram import Tomogram

_MOST_RATE_ROUNDS = 30


def pooled(
    tomograms: Sequence[Tomogram], estimates: Sequence[Estimate], instrument: InstrumentModel | None
) -> Tomogram:
    """All counts as those of one state. Each tomogram keeps its own rate, as a factor of its exposures.

    With an `instrument` that they share, they stay as logged, for its parameters to be fitted once to all.
    Otherwise each keeps the effects that its own estimate found.
    """
    fitted = [with_true_effects(estimate.data) for estimate in estimates]
    rates = _rates(fitted, np.array([estimate.fit.rate for estimate in estimates]))
    notes = ["The pooled fit takes all tomograms to be of one state, each with its own rate."]
    if instrument is not None:
        notes.append("The pooled fit takes the instrument's parameters to be the same in all tomograms.")
    return Tomogram(
        f"{len(tomograms)} tomograms pooled",
        ", ".join(dict.fromkeys(tomogram.format for tomogram in tomograms)),
        _joined(fitted if instrument is None else [tomogram.data for tomogram in tomograms], rates),
        tomograms[0].level_names,
        (*notes, *_merged([tomogram.conventions for tomogram in tomograms])),
        _merged([tomogram.corrections for tomogram in tomograms]),
        simulated=True if any(tomogram.simulated for tomogram in tomograms) else None,
    )


def shared_instrument(tomograms: Sequence[Tomogram], profile: Profile | None) -> InstrumentModel | None:
    """The model that serves them all, as for sessions that were run with one profile."""
    first = tomograms[0]
    if (session := first.session) is None:
        own = first.instrument
        return own if all(other.instrument is own for other in tomograms) else None
    is_shared = all(
        other.session and _calibration(other.session) == _calibration(session) for other in tomograms
    )
    return session_instrument(session, profile) if is_shared else None


def _calibration(session: Session) -> dict[str, Any] | None:
    return session.profile.model_dump(exclude={"name", "description", "run"}) if session.profile else None


def spread_summary(estimates: Sequence[Estimate], each: Sequence[Summary]) -> Summary:
    """How far the states lie apart, and the standard deviation of each figure that they all have."""
    apart = spread(list(estimates))
    shared = [key for key in QUANTITY_TITLES if all(summary.get(key) is not None for summary in each)]
    return {
        "bures_squared": apart.bures_squared,
        "shot_noise": finite(apart.shot_noise),
        "deviations": {key: statistics.stdev(summary[key] for summary in each) for key in shared},
    }


def _rates(parts: list[Dataset], rates: FloatArray) -> FloatArray:
    """Fitted in turn with the state: a tomogram that does not determine that leaves its own rate open too."""
    signals = np.array([max(data.counts.sum() - data.background.sum(), 1e-9) for data in parts])
    fit = None
    for _ in range(_MOST_RATE_ROUNDS):
        fit = maximize_likelihood(_joined(parts, rates), start=fit)
        before, rates = rates, signals / [max(data.signal(fit.rho).sum(), 1e-30) for data in parts]
        if (signals * (rates / before - 1) ** 2).sum() < 1e-3:
            break
    return rates


def _joined(parts: list[Dataset], rates: FloatArray) -> Dataset:
    observations = (
        replace(
            seen,
            exposure=seen.exposure * rate,
            labels=seen.labels and tuple(f"{label} of tomogram {number}" for label in seen.labels),
        )
        for number, (data, rate) in enumerate(zip(parts, rates / rates.max(), strict=True), start=1)
        for seen in data.observations
    )
    return Dataset(parts[0].dims, tuple(observations), poisson=all(data.poisson for data in parts))


def _merged(lists: list[tuple[str, ...]]) -> tuple[str, ...]:
    """Each sentence once, with the tomograms it holds for unless it holds for all."""
    holders: dict[str, list[str]] = {}
    for number, sentences in enumerate(lists, start=1):
        for sentence in sentences:
            holders.setdefault(sentence, []).append(str(number))
    return tuple(
        sentence if len(numbers) == len(lists) else f"Tomogram {', '.join(numbers)}: {sentence}"
        for sentence, numbers in holders.items()
    )
