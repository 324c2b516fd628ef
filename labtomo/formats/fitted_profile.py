"""A session's profile with the values that its counts found."""

from typing import Any

import numpy as np

from ..benches.profiles.files import Profile
from ..benches.profiles.hidden_errors import retuned
from .summary import Summary


def fitted_profile(profile: Profile, instrument: Summary) -> Profile:
    """`profile` with the values of a summary's `instrument`, and their errors as its uncertainty.

    A parameter that the counts did not measure keeps its declared error. The counts may fix a combination,
    such as of an arm's two zeros, and a profile cannot say so. With the smaller errors that this gives each
    part, every further run would seem to know the other combination better.
    """
    declared, uncertainty = profile.calibrated_values(), dict(profile.uncertainty)
    changes: dict[str, Any] = {}
    for key, entry in instrument.items():
        # Half of a pair that was held has no entry.
        value, error, prior = (np.array(entry[n], dtype=float) for n in ("value", "error", "prior_error"))
        error = np.where(np.array(entry["measured"], dtype=bool), error, np.maximum(error, prior))
        changes[key] = _rounded(np.where(np.isnan(value), declared[key], value), 7)
        uncertainty[key] = _rounded(np.nan_to_num(error), 2)
    return retuned(profile, changes | {"uncertainty": uncertainty})


def _rounded(numbers: Any, digits: int) -> Any:
    return np.vectorize(lambda number: float(f"{number:.{digits}g}"))(numbers).tolist()
