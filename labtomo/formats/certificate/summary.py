"""A certificate as JSON values."""

from dataclasses import asdict

import numpy as np

from ...estimation.certificates.certificate import Certificate
from ..summary import Summary, session_summary
from ..tomogram import Tomogram

_OWN = (
    "test",
    "quantity",
    "value",
    "level",
    "threshold",
    "certified",
    "decided",
    "limited_by_instrument",
    "sentence",
    "parts",
)


def summarize_certificate(tomogram: Tomogram, certificate: Certificate, target: str | None) -> Summary:
    counts, ket = certificate.counts, certificate.target
    summary: Summary = {
        "model": "certificate",
        "source": tomogram.name,
        "format": tomogram.format,
        "simulated": tomogram.simulated,
        "dims": list(certificate.dims),
        "counts": int(counts) if counts.is_integer() else counts,
        **{name: getattr(certificate, name) for name in _OWN},
        "interval": certificate.interval and list(certificate.interval),
        "interval_shot_noise": certificate.shot_noise_interval and list(certificate.shot_noise_interval),
        "interval_own_modes": certificate.own_modes_interval and list(certificate.own_modes_interval),
        "fringes": [
            {name: np.asarray(values).tolist() for name, values in asdict(fringe).items()}
            for fringe in certificate.fringes
        ],
        "tables": {title: shares.tolist() for title, shares in certificate.tables.items()},
        "assumptions": list(certificate.assumptions),
        "conventions": list(tomogram.conventions),
        "corrections": list(tomogram.corrections),
        "warnings": list(dict.fromkeys(certificate.warnings)),
    }
    if certificate.test == "schmidt":
        summary["schmidt_number"] = certificate.schmidt_number or 1
    if target is not None or ket is not None:
        summary["target"] = target or "chosen to suit the counts"
    if ket is not None:
        summary |= {"target_real": ket.real.tolist(), "target_imag": ket.imag.tolist()}
    return summary | session_summary(tomogram.session) if tomogram.session else summary
