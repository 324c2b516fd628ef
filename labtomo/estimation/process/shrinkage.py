"""Shrinking the noise of a nearly unitary process towards white noise, where the counts allow it.

The small eigenvalues of such a Choi matrix are too many to measure one by one, though their sum is well
known. Maximum likelihood scatters them widely, and that scatter is most of its error. So the fit is compared
with the simpler model of one Kraus operator plus depolarisation. If they differ by χ² on k degrees of
freedom, the share 1 − k/χ² of that is not shot noise. The difference is scaled down to leave that much.
"""

import math
from dataclasses import replace

from scipy.special import chdtrc

from ..data import Dataset
from ..fit import Fit, log_likelihood
from ..rank import WEIGHING_GAP
from ..statistics.linear import DirectFit
from ..white_noise import fit_over_white_noise

# Shrinking fades out below this p-value of the simple model, so noise with a visible structure keeps it.
_REJECTED = 0.005
# Beyond this the test takes many seconds.
_MAX_DIMENSION = 36


def shrunk(data: Dataset, fit: Fit) -> Fit:
    """The full-rank `fit`, moved towards the simple model unless the counts speak against that."""
    if data.dimension > _MAX_DIMENSION:
        return fit
    simple = fit_over_white_noise(data, 1, fit, WEIGHING_GAP)
    linear = DirectFit(data, simple, data.dimension)
    freedom = linear.parameters - (2 * data.dimension - len(data.conditions))
    if not linear.complete or freedom < 1:
        return fit
    distance = float(linear.weights @ linear.counts_of(linear.step) ** 2)
    share = 1 - math.sqrt(1 - freedom / max(distance, freedom))
    share *= min(float(chdtrc(freedom, distance)) / _REJECTED, 1.0)
    if share < 0.01:
        return fit
    matrix = share * simple.rate * simple.rho + (1 - share) * fit.rate * fit.rho
    rate = float(matrix.trace().real)
    rho = matrix / rate
    return replace(
        fit, rho=rho, rate=rate, log_likelihood=log_likelihood(data, rho, rate), estimator="shrunk"
    )
