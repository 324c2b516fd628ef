"""A process's own figures and matrices as JSON values."""

import numpy as np

from ...arrays import ComplexArray
from ...estimation.process.estimate import ProcessEstimate
from ...estimation.process.figures import is_unitary
from ...estimation.white_noise import WhiteNoiseFit
from ...quantum.channels import operator_labels
from ..summary import Summary, finite

QUANTITY_TITLES = {
    "fidelity": "Process fidelity",
    "gate_fidelity": "Average gate fidelity",
    "unitary_fidelity": "Fidelity with the nearest unitary",
    "purity": "Purity of the Choi state",
    "transmission": "Mean transmission",
    "pdl_db": "Polarization-dependent loss (dB)",
    "retardance_deg": "Retardance (deg)",
    "axis_deg": "Fast axis (deg)",
    "ellipticity_deg": "Ellipticity of the axis (deg)",
}
WITH_TARGET = ("fidelity", "gate_fidelity")


def process_summary(estimate: ProcessEstimate, shared: Summary, target: ComplexArray | None) -> Summary:
    """`shared` is the summary of the Choi state, whose matrix and figures are replaced."""
    fit, level, shown = estimate.fit, shared["level"], shown_figures(estimate, target)

    def intervals(shot_noise: bool) -> Summary:
        return {
            name: list(map(finite, estimate.interval(name, level, against, shot_noise=shot_noise)))
            for name, against in shown.items()
        }

    budget = {
        name: {term: finite(size) for term, size in estimate.budget(name, level, against).items()}
        for name, against in (shown | {"infidelity": None}).items()
    }
    low, high = estimate.unitary_intervals(level)
    matrices = {
        "choi": estimate.choi,
        "chi": estimate.chi,
        "kraus": estimate.kraus,
        "nearest_unitary": estimate.nearest_unitary,
        "nearest_unitary_low": low,
        "nearest_unitary_high": high,
    }
    return {
        "model": "process",
        **{key: value for key, value in shared.items() if not key.startswith("rho_")},
        "lossy": estimate.lossy,
        "transmission_known": estimate.transmission_known,
        "reference": estimate.fitted.reference is not None,
        "gap": fit.gap,
        **(
            {"main_rank": fit.main_rank, "white_noise": fit.white_noise}
            if isinstance(fit, WhiteNoiseFit)
            else {}
        ),
        **{name: finite(estimate.value(name, against)) for name, against in shown.items()},
        "intervals": intervals(False),
        "intervals_shot_noise": intervals(True) if estimate.data.poisson else None,
        "budget": budget,
        **{
            f"{name}_{part}": take(matrix).tolist()
            for name, matrix in matrices.items()
            for part, take in (("real", np.real), ("imag", np.imag))
        },
        "ptm": estimate.ptm.tolist(),
        "operator_labels": operator_labels(estimate.dims),
    }


def shown_figures(estimate: ProcessEstimate, target: ComplexArray | None) -> dict[str, ComplexArray | None]:
    """Each figure that can be given, with its target."""
    left_out = WITH_TARGET if target is None else () if is_unitary(target) else ("gate_fidelity",)
    return {
        name: target if name in WITH_TARGET else None for name in estimate.quantities if name not in left_out
    }
