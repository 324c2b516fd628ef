"""The sentences that go with an instrument's fit, in plain ASCII."""

import math

import numpy as np

from ..statistics.quantities import Purity
from .model import InstrumentModel, Parameter
from .propagation import Propagation
from .uncertainty import SCATTER, Uncertainty

_ALL_LEFT_OUT = (
    "The intervals take the instrument to be exactly as described. They leave out any error in its "
    "calibration, such as wrong retardances, leakage or a displaced hologram, which can be far larger."
)

_WORST_NAMED = 3
# Counting is the advice while the floor, and the calibration's part now, are below this share
# of the expected infidelity.
_FLOOR_SHARE = 0.5


def with_error(value: float, error: float, unit: str = "") -> str:
    """Such as "87.93 +/- 0.21 deg": to two digits of the error."""
    places = min(max(1 - math.floor(math.log10(error)), 0), 9) if error > 0 else 4
    return f"{value:z.{places}f} +/- {error:.{places}f} {unit}".rstrip()


def left_out(model: InstrumentModel | None) -> str | None:
    if model is not None and model.unmodelled:
        return f"The intervals leave out the uncertainty of {', '.join(model.unmodelled)}."
    return None if model is not None and model.errors.any() else _ALL_LEFT_OUT


def instrument_warnings(propagation: Propagation | None) -> list[str]:
    if propagation is None or (posterior := propagation.posterior) is None:
        return []
    joint = propagation.joint
    warnings = [] if joint.converged else ["The fit of the instrument's parameters did not converge."]
    if excess := posterior.excess:
        found, sizes = list(propagation.found.values()), np.abs(posterior.pulls)
        worst = [found[k] for k in np.argsort(-sizes)[:_WORST_NAMED] if sizes[k] >= min(2.5, sizes.max())]
        named = "; ".join(
            f"{each.parameter.name} is {with_error(each.value, each.error, each.parameter.unit)}, declared "
            f"as {with_error(each.parameter.value, each.parameter.error)}"
            for each in worst
        )
        warnings.append(
            f"The instrument is further from its calibration than its uncertainty allows ({named}). What the "
            f"counts cannot check may be as far off, so its share of the intervals is {excess.factor:.1f} "
            "times wider. Calibrate the bench again."
        )
    for kind, larger in zip(joint.experiment.model.jitter, posterior.jitter_excess, strict=False):
        if larger:
            warnings.append(
                f"The exposures vary more than {kind.key} = {kind.error:g} allows ({kind.name}), so its "
                f"share of the intervals is {larger.factor:.1f} times wider. Steady the bench, or raise it."
            )
    return warnings


def advice(uncertainty: Uncertainty) -> str | None:
    """One sentence on whether to count for longer, or what to calibrate."""
    if (propagation := uncertainty.instrument) is None or not propagation.found:
        return None
    floor, expected_infidelity = propagation.floor.mean, uncertainty.expected_infidelity
    if not uncertainty.counting.determined:
        return "Measure more settings: these leave part of the result open, however long you count."
    if uncertainty.infidelity_budget().get(SCATTER, 0.0) > _FLOOR_SHARE * expected_infidelity:
        if not uncertainty.counting.data.poisson:
            return (
                "Steady the source and the meter, or repeat the readings: their scatter is most of the error."
            )
        return (
            "Find what makes the counts scatter beyond shot noise: it is most of the error, and counting for "
            "longer will not remove it."
        )
    parameters = [each.parameter for each in propagation.found.values()]
    kinds = dict.fromkeys(each.kind for each in parameters)
    # Leakage hardly moves the infidelity of a mixed state, and yet can be most of its purity's error.
    purity = uncertainty.budget(Purity(propagation.joint.data.dims), 0.9)
    for_purity = max(purity, key=purity.__getitem__)
    also = f"; to narrow the purity, calibrate the {_with_owners(for_purity, parameters)}"
    kind = max(kinds, key=propagation.infidelities.__getitem__)
    declared = sum(propagation.infidelities[each] for each in kinds)
    if propagation.has_few_settings:
        if floor < _FLOOR_SHARE * expected_infidelity:
            return "Count for longer, and in more settings: these are too few to check the calibration."
        return (
            f"Measure more settings, or calibrate the {_with_owners(kind, parameters)}: these settings are "
            "too few to tell the instrument's errors from the state."
        )
    if floor < _FLOOR_SHARE * expected_infidelity < declared:
        return (
            f"Calibrate the {_with_owners(kind, parameters)}: the calibration is most of the error, and it "
            f"would take a hundred times the counts to bring that down to {floor:.1g}."
        )
    if floor < _FLOOR_SHARE * expected_infidelity:
        return (
            f"Count for longer to bring the infidelity from {expected_infidelity:.2g} towards {floor:.1g}, "
            f"which is what the calibration allows{also * (for_purity in kinds)}."
        )
    return (
        f"Calibrate the {_with_owners(kind, parameters)}, since counting alone cannot bring the infidelity "
        f"below about {floor:.2g}{also * (for_purity in kinds and for_purity != kind)}."
    )


def _with_owners(kind: str, parameters: list[Parameter]) -> str:
    owners = dict.fromkeys(each.name.rpartition(": ")[0] for each in parameters if each.kind == kind)
    return f"{kind} ({', '.join(owners)})" if all(owners) else kind


def instrument_methods(uncertainty: Uncertainty) -> list[str]:
    """For a paper's methods section."""
    if (propagation := uncertainty.instrument) is None:
        return ["Errors in the instrument's calibration are not included."]
    model, count = propagation.joint.experiment.model, len(propagation.found)
    kinds = ", ".join(dict.fromkeys(each.parameter.kind for each in propagation.found.values()))
    opening = f"{count} parameter{'s' * (count > 1)} of the instrument ({kinds})"
    if propagation.posterior is None:
        return [
            f"The calibration uncertainty of {opening} was propagated to the intervals. At this size the "
            "parameters are not fitted, and changes from one exposure to the next are not modelled."
        ] * bool(count)
    sentences = [
        f"In the same fit, {opening} {'were' if count > 1 else 'was'} fitted under Gaussian priors from "
        "its calibration. The remaining uncertainty was propagated to each figure and added in quadrature."
    ] * bool(count)
    if model.jitter:
        jitter = " and ".join(dict.fromkeys(kind.kind for kind in model.jitter))
        sentences.append(f"The intervals include {jitter}, modelled as Gaussian errors of each exposure.")
    return sentences
