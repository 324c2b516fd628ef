"""An estimate as JSON values: what `--json` prints, and what the text output and the report are made from."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..arrays import ComplexArray
from ..estimation.data import Dataset
from ..estimation.estimate import Estimate
from ..estimation.instrument.propagation import Found

if TYPE_CHECKING:
    from ..session.load import Session

Summary: TypeAlias = dict[str, Any]
LevelNames: TypeAlias = Sequence[Sequence[str]]

QUANTITY_TITLES = {
    "fidelity": "Fidelity",
    "purity": "Purity",
    "concurrence": "Concurrence",
    "negativity": "Negativity",
    "entropy": "Entropy (bits)",
    "chsh": "Best CHSH value",
}


def summarize(
    estimate: Estimate,
    target: str | None = None,
    *,
    target_state: ComplexArray | None = None,
    level: float = 0.9,
    show_rank_evidence: bool = False,
) -> Summary:
    """`target` is what the user calls `target_state`."""
    summary: Summary = {
        "dims": list(estimate.dims),
        "counts": int(estimate.counts) if estimate.counts.is_integer() else estimate.counts,
        "rho_real": estimate.rho.real.tolist(),
        "rho_imag": estimate.rho.imag.tolist(),
        "eigenvalues": np.maximum(np.linalg.eigvalsh(estimate.rho)[::-1], 0).tolist(),
        "estimator": estimate.fit.estimator,
        "rank": int(estimate.fit.rank),
        "rank_selected": estimate.fit.rank_selected,
    }
    if target_state is not None:
        summary["target"] = target or "the given state"
    summary |= _figures(estimate, target_state, level)
    summary["p_value"] = finite(estimate.p_value)
    summary["drift_p_value"] = finite(estimate.drift_p_value)
    summary["instrument_limit"] = finite(estimate.instrument_limit)
    summary["determined"] = bool(estimate.determined)
    if show_rank_evidence:
        evidence = estimate.rank_evidence
        summary["rank_evidence"] = [asdict(row) | {"sufficient": bool(row.sufficient)} for row in evidence]
    summary["warnings"] = list(estimate.warnings)
    return summary


def _figures(estimate: Estimate, target_state: ComplexArray | None, level: float) -> Summary:
    """The figures of merit, with all that is known of their errors."""
    shown = {
        quantity: target_state if quantity == "fidelity" else None
        for quantity in QUANTITY_TITLES
        if quantity in estimate.quantities and (quantity != "fidelity" or target_state is not None)
    }

    def intervals(shot_noise: bool) -> Summary:
        return {
            quantity: list(map(finite, estimate.interval(quantity, level, against, shot_noise=shot_noise)))
            for quantity, against in shown.items()
        }

    scatter = estimate.scatter
    return {quantity: finite(estimate.value(quantity, against)) for quantity, against in shown.items()} | {
        "intervals": intervals(False),
        "intervals_shot_noise": intervals(True) if estimate.data.poisson else None,
        "level": level,
        "expected_infidelity": finite(estimate.expected_infidelity),
        "expected_infidelity_shot_noise": finite(estimate.shot_noise_infidelity),
        "scatter": scatter
        and {key: finite(getattr(scatter, key)) for key in ("relative", "dispersion", "freedom")},
        "instrument": instrument_summary(estimate.instrument),
        "budget": {
            quantity: {term: finite(size) for term, size in estimate.budget(quantity, level, against).items()}
            for quantity, against in (shown | {"infidelity": None}).items()
        },
        "advice": estimate.advice,
        "left_out": estimate.left_out,
    }


def session_summary(*files: "Session") -> Summary:
    """The facts of one run, from its consecutive files."""
    last = files[-1]
    return {
        "session": ", ".join(str(session.path) for session in files),
        "protocol": last.plan.protocol,
        "ending": last.ending and last.ending.reason,
        "blocks": sum(len(session.blocks) for session in files),
        "seed": last.plan.seed,
        "copies": round(sum(session.copies for session in files)),
        "bench_seconds": last.bench_seconds,
        "notes": [note.text for session in files for note in session.notes],
    }


def instrument_summary(found: Mapping[str, Found]) -> Summary:
    """By the profile's key. The `value` and `error` of a pair, such as a centre, are pairs too."""
    summary: Summary = {}
    for key, each in found.items():
        parameter = each.parameter
        numbers = {
            "value": each.value,
            "error": each.error,
            "prior_value": parameter.value,
            "prior_error": parameter.error,
            "measured": each.measured,
        }
        if parameter.half is None:
            summary[key] = numbers | {"title": parameter.name, "unit": parameter.unit}
        else:
            empty: Summary = {name: [None, None] for name in numbers}
            words = {"title": parameter.name[:-2], "unit": parameter.unit}
            pair = summary.setdefault(key[:-2], empty | words)
            for name, number in numbers.items():
                pair[name][parameter.half] = number
    return summary


def basis_labels(dims: Sequence[int], level_names: LevelNames | None = None) -> list[str]:
    """A name for each row of the density matrix, such as "HV" or "HG01,HG10"."""
    names = level_names or [[str(level) for level in range(party)] for party in dims]
    joint = "" if all(len(name) == 1 for party in names for name in party) else ","
    return [joint.join(levels) for levels in itertools.product(*names)]


def outcome_labels(data: Dataset) -> list[str]:
    """A name for each count."""
    return [
        label
        for number, seen in enumerate(data.observations, start=1)
        for label in seen.labels or (f"setting {number} outcome {k + 1}" for k in range(len(seen.counts)))
    ]


def finite(value: float | None) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if value is not None and math.isfinite(value) else None
