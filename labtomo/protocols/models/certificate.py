"""One claim about a steady state, tested with few settings."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ...arrays import ComplexArray, Dims
from ...errors import InputError
from ...estimation.certificates.certificate import DEFAULT_LEVEL, Certificate
from ...estimation.certificates.certifier import Claim
from ...estimation.certificates.schmidt_form import leading_ket, pure_target, schmidt_form
from ...estimation.certificates.witnesses.base import Witness
from ...quantum.dims import format_dims
from ..apparatus import Apparatus
from ..base import Protocol
from ..catalogue import DEFAULT_PROTOCOL, checked_protocol
from ..certificate.design import standard_witness, witness_for
from ..certificate.history import CertificateHistory
from ..certificate.protocol import Certify
from ..history import History
from .base import Model, Verdict


class CertificateModel(Model[Certificate]):
    subject = "a certificate"
    default_protocol = "certify"
    fits_matrix = False

    test: str
    """One of visibility, chsh, fidelity and schmidt."""
    level: float = DEFAULT_LEVEL
    threshold: float | None = None
    """What the value must exceed, in place of the test's own bound."""
    angles: Literal["standard", "best"] | None = None
    """For visibility and chsh. By default the best, except for two qubits' visibility with no target."""
    whole_budget: bool = False
    """Go on after the test is decided, for a more precise value."""
    ket_error_deg: float | None = None
    """How far each analyser's ket may be off, beyond what the profile declares."""
    target_ket: list[tuple[float, float]] | None = None
    """The real and imaginary parts of the target's amplitudes. A plan's target is put here."""

    def settled_options(self, target: ComplexArray | None, simulated: ComplexArray | None) -> dict[str, Any]:
        if target is not None:
            ket = pure_target(target)
        elif self.test == "fidelity" and self.target_ket is None and simulated is not None:
            ket = leading_ket(simulated)
        else:
            return {}
        return {"target_ket": np.column_stack([ket.real, ket.imag]).tolist()}

    def protocol(self, name: str, apparatus: Apparatus, options: Mapping[str, object] | None) -> Protocol:
        if name not in (DEFAULT_PROTOCOL, "certify"):
            raise InputError(f"Protocol '{name}' does not apply: a test has its own settings. Leave it out.")
        return checked_protocol(Certify, "certify", options)

    def history(self, apparatus: Apparatus, budget: int, seed: int, known_rate: float | None) -> History:
        claim = Claim(self.test, self.level, self.threshold, self.ket_error_deg)
        witness = self._witness(apparatus.dims, self._target(apparatus.dimension))
        return CertificateHistory(apparatus, budget, seed, claim, witness, self.instrument)

    def estimate(self, history: History, protocol: Protocol) -> Certificate:
        assert isinstance(history, CertificateHistory)
        certificate = history.cached("certificate", history.certificate)
        if self.angles == "standard" and self.target_ket is not None:
            return certificate.with_warnings(
                ("The angles are the standard ones, so the target is not used.",)
            )
        return certificate

    def verdict(self, history: History, protocol: Protocol) -> Verdict | None:
        if self.whole_budget:
            return None
        certificate = self.estimate(history, protocol)
        return (
            "decided" if certificate.decided else "calibration" if certificate.limited_by_instrument else None
        )

    def _target(self, dimension: int) -> ComplexArray | None:
        if self.target_ket is None:
            return None
        ket = np.array([complex(*amplitude) for amplitude in self.target_ket])
        if len(ket) != dimension or not 0 < np.linalg.norm(ket) < np.inf:
            raise InputError(f"The target needs {dimension} finite amplitudes, not all of them 0.")
        return np.asarray(ket / np.linalg.norm(ket))

    def _witness(self, dims: Dims, target: ComplexArray | None) -> Witness | None:
        """None if a survey must find it."""
        test, system = self.test, format_dims(dims)
        if self.angles is not None and test not in ("visibility", "chsh"):
            raise InputError(f"--angles does not apply to the test {test}. Leave it out.")
        if test == "fidelity" and target is None:
            raise InputError("The fidelity test needs a target. Give --target, such as --target phi+.")
        if test != "fidelity" and len(dims) != 2:
            raise InputError(f"The test {test} is for a pair, but this system is {system}. Try fidelity.")
        if self.angles == "standard" and dims != (2, 2):
            raise InputError(
                f"Standard angles are for two qubits, and this system is {system}. Use the best."
            )
        is_plain = (test, dims, self.angles) == ("visibility", (2, 2), None) and target is None
        if self.angles == "standard" or is_plain:
            return standard_witness(test)
        if target is None:
            return None
        if test == "schmidt" and len(schmidt_form(target, dims).coefficients) < 2:
            raise InputError("The target is not entangled, so it cannot show a Schmidt number. Give another.")
        return witness_for(test, dims, target, is_target=True)
