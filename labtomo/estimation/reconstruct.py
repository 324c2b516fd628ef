"""Reconstruction from data already taken."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Dims
from ..errors import InputError
from ..quantum.dims import checked_dims, format_dims
from .checks import checked_amounts, checked_kets
from .data import Dataset, Observation, Setting
from .estimate import Estimate, joint_estimate
from .estimators import checked_rank, fit_state
from .instrument.function import checked_instrument
from .instrument.model import InstrumentModel
from .instrument.state_fit import fit_full_rank, fit_with
from .threads import single_threaded

# A background that is less wrong than this gets a fit, with a warning of misfit.
_ABSURD_BACKGROUND = 1e6


def reconstruct(
    kets: ArrayLike,
    counts: ArrayLike,
    exposure: ArrayLike | None = None,
    dims: Iterable[int] | None = None,
    rank: int | str = "full",
    *,
    background: ArrayLike | None = None,
    rate: float | None = None,
    estimator: str = "ml",
    instrument: InstrumentModel | None = None,
) -> Estimate:
    """Fit a state to counts whose mean is ``rate * exposure * probability + background``.

    Parameters
    ----------
    kets : (m, D) array
        One ket a row. They are normalised.
    counts : (m,) array
        Detected counts. Zeros are data.
    exposure : (m,) array, optional
        Seconds or copies, times any known efficiency. Equal by default.
    dims : tuple of int, optional
        Each party's dimension. By default qubits if D is a power of two, otherwise one party.
    rank : "full", "auto" or int
        The highest rank to allow. With "auto" the counts choose it.
    background : (m,) array, optional
        Mean accidental and dark counts. Do not subtract them from `counts`.
    rate : float, optional
        Counts for unit exposure and probability, if known. Fitted by default.
    estimator : "ml", "hedged", "linear" or "cs"
        Maximum likelihood, its hedged form, linear regression or compressed sensing.
    instrument : Instrument, optional
        How the kets really measured depend on parameters that you do not know exactly. Its function is
        given one setting that holds all of `kets`.

    Returns
    -------
    Estimate

    Raises
    ------
    InputError
        If the arrays do not match, or hold nothing to fit.
    """
    data = checked_data(kets, counts, exposure, dims, background, rate)
    return estimate_state(data, rank, estimator, checked_instrument(instrument))


def checked_data(
    kets: ArrayLike,
    counts: ArrayLike,
    exposure: ArrayLike | None,
    dims: Iterable[int] | None,
    background: ArrayLike | None,
    rate: float | None,
) -> Dataset:
    """The arguments of `reconstruct` as a data set."""
    rows = checked_kets(kets)
    size, dimension = rows.shape
    parties = checked_dims(default_dims(dimension) if dims is None else dims)
    if math.prod(parties) != dimension:
        raise InputError(f"dims {format_dims(parties)} does not match kets of length {dimension}.")
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"rate is {rate}. Give a positive number, or leave it out to have it fitted.")
    observation = Observation(
        Setting(rows),
        checked_amounts(counts, size, "counts"),
        np.ones(size) if exposure is None else checked_amounts(exposure, size, "exposure", broadcast=True),
        None if background is None else checked_amounts(background, size, "background", broadcast=True),
    )
    return Dataset(parties, (observation,), rate)


def estimate_state(
    data: Dataset, rank: int | str = "full", estimator: str = "ml", instrument: InstrumentModel | None = None
) -> Estimate:
    """Fit a whole data set, and the instrument with it if there is one."""
    check_fittable(data)
    allowed = checked_rank(rank, data.dimension)
    if instrument is None:
        return Estimate(data, fit_state(data, estimator, allowed))
    with single_threaded(data.dimension):
        full = fit_full_rank(instrument, data)
        return joint_estimate(fit_with(full, estimator, allowed), full)


def check_fittable(data: Dataset) -> None:
    if not data.counts.any():
        raise InputError("All counts are zero, so there is nothing to fit. Check the source and detectors.")
    impossible = (data.counts > 0) & (data.exposure == 0) & (data.background == 0)
    if impossible.any():
        raise InputError(f"counts[{impossible.argmax()}] has counts but zero exposure. Correct or remove it.")
    if (absurd := data.background > _ABSURD_BACKGROUND * data.counts.max()).any():
        raise InputError(
            f"background[{absurd.argmax()}] is {data.background[absurd.argmax()]:g}, which is far more than "
            "was counted anywhere. Give it as a mean number of counts."
        )
    if not data.exposure.any():
        raise InputError("All exposures are zero. Give the seconds or copies spent on each ket.")


def default_dims(dimension: int) -> Dims:
    is_qubits = dimension > 1 and dimension & (dimension - 1) == 0
    return (2,) * (dimension.bit_length() - 1) if is_qubits else (dimension,)
