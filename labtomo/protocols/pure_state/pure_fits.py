"""The maxima of the likelihood among pure states, of which a few bases leave many."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ...estimation.fit import Fit, fit_of_state
from ...estimation.instrument.joint import JointFit
from ...estimation.instrument.state_fit import at_rank
from ...estimation.solvers.likelihood import maximize_likelihood
from ...quantum.states import density_matrix
from ..history import History

# More of either find the right signs more often, at one fit for each start and instrument.
_RANDOM_STARTS = 8
_INSTRUMENT_DRAWS = 2


class PureFits:
    """Any instrument is fitted with each state, and its priors count in the log-likelihood."""

    def __init__(self, history: History) -> None:
        self._history = history
        self.mixed = history.joint_fit.weighed if history.joint_fit else history.certified_fit
        """The most likely state of any rank."""
        self.fits: list[Fit] = []
        """The best first."""

    def polish(self, starts: list[Fit], instrument: JointFit | None = None) -> None:
        """Add the maximum next to each start, and next to the parameters of `instrument`."""
        history = self._history
        if full := instrument or history.joint_fit:
            joints = [at_rank(full, 1, start) for start in starts]
            self.fits += [history.remembered(joint).weighed for joint in joints]
        else:
            self.fits += [maximize_likelihood(history.data, 1, start) for start in starts]
        self.fits.sort(key=lambda fit: -fit.log_likelihood)

    def widen(self, starts: list[Fit], rng: Generator) -> None:
        """Search further, since errors of the instrument can hide the right signs from the algebra.

        A mixed state can stand in for those errors, so their values in the full-rank fit are a poor start.
        """
        if (full := self._history.joint_fit) is None:
            self.polish(self._random_sums(self.mixed, rng))
            return
        experiment, model = full.experiment, full.experiment.model
        lowest = [parameter.lowest for parameter in model.parameters]
        errors = model.errors * rng.standard_normal((_INSTRUMENT_DRAWS, len(lowest)))
        for values in np.maximum(model.values + np.concatenate([errors, -errors]), lowest):
            data = experiment.corrected(values, full.jitter)
            drawn = replace(full, values=values, data=data, fit=maximize_likelihood(data, gap=1.0))
            self.polish([*starts, *self._random_sums(drawn.fit, rng)], drawn)

    def _random_sums(self, mixed: Fit, rng: Generator) -> list[Fit]:
        """Of the eigenvectors, among which the right ket is mixed with its rivals."""
        values, vectors = np.linalg.eigh(mixed.rho)
        phases = np.exp(2j * np.pi * rng.random((_RANDOM_STARTS, len(values))))
        kets = (np.sqrt(values.clip(0)) * phases) @ vectors.T
        return [fit_of_state(self._history.data, density_matrix(ket), rank=1, estimator="ml") for ket in kets]
