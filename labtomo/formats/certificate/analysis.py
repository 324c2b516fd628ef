"""A certificate from a session or a count file: what `analyze` prints, `export` writes and `report` shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ...arrays import ComplexArray
from ...benches.profiles.schema import Profile
from ...errors import InputError
from ...estimation.certificates.certificate import TESTS, Certificate
from ...estimation.certificates.certifier import Certifier, Claim
from ...estimation.certificates.matching import find_witness
from ...estimation.certificates.schmidt_form import pure_target
from ...estimation.certificates.tally import tally
from ...quantum.targets import parse_state
from ...session.load import Session, session_instrument
from ...session.replay import Replay
from ..results import Result
from ..summary import Summary
from ..tomogram import Tomogram
from ..wording import Rows, reading_notes
from . import wording
from .export import export_certificate
from .summary import summarize_certificate

if TYPE_CHECKING:
    from ..report.page import Report


@dataclass(frozen=True, eq=False)
class CertificateAnalysis(Result):
    tomogram: Tomogram
    certificate: Certificate
    target: str | None
    """What the user calls it."""

    @cached_property
    def summary(self) -> Summary:
        return summarize_certificate(self.tomogram, self.certificate, self.target)

    def sections(self) -> Iterator[Rows | str]:
        yield wording.fact_rows(self.summary)
        yield wording.value_rows(self.certificate)
        yield self.certificate.sentence
        if assumptions := self.certificate.assumptions:
            yield "\n".join(["Assumptions", *(f"- {sentence}" for sentence in assumptions)])
        if self.tomogram.session is None:
            yield from reading_notes(self.summary)

    def export(self, path: Path, *, overwrite: bool = False, matrix: bool = False) -> None:
        if matrix:
            raise InputError(f"{path}: a certificate has no density matrix. Leave --matrix out.")
        export_certificate(self.certificate, self.summary, path, overwrite=overwrite)

    def report(self) -> "Report":
        from .report import certificate_report

        return certificate_report(self)


def analyse(
    tomograms: Sequence[Tomogram],
    test: str | None = None,
    target: str | None = None,
    level: float | None = None,
    threshold: float | None = None,
    ket_error: float | None = None,
    profile: Profile | None = None,
) -> CertificateAnalysis:
    """Test one claim on one session or count file.

    Parameters
    ----------
    tomograms : just one.
    test : visibility, chsh, fidelity or schmidt. By default that of a certificate's session.
    target : a pure state, for the tests fidelity and schmidt.
    level : the confidence level. By default the session's, or 0.95.
    threshold : what the value must exceed, in place of the test's own bound.
    ket_error : how many degrees each analyser's ket may be from the one meant.
    profile : replaces the calibration and uncertainty that a session holds.
    """
    tomogram, session = tomograms[0], tomograms[0].session
    if len(tomograms) > 1:
        raise InputError(
            f"A certificate is of one data set, and there are {len(tomograms)}. Give one of them."
        )
    own = session.plan.model_options if session else {}
    if not (test := test or own.get("test")):
        raise InputError(f"{tomogram.name}: say what to certify, with --test {'|'.join(TESTS)}.")
    is_own = test == own.get("test")
    given = {"level": level, "threshold": threshold, "ket_error_deg": ket_error}
    # A threshold belongs to its test. The rest of a run's claim holds for any.
    kept = {key: own[key] for key in given if own.get(key) is not None and (is_own or key != "threshold")}
    choices = kept | {key: value for key, value in given.items() if value is not None}
    claim = Claim(test, **choices)
    if session and is_own and target is None:
        certificate = _replayed(session, choices, profile)
        target = session.plan.target or ("the simulated state" if test == "fidelity" else None)
    else:
        seed = session.plan.seed if session else 0
        ket = None if target is None else pure_target(parse_state(target, tomogram.dims, seed))
        certificate = _from_counts(tomogram, claim, ket, profile)
    return CertificateAnalysis(tomogram, certificate.with_warnings(tomogram.warnings), target)


def _replayed(session: Session, changes: dict[str, float], profile: Profile | None) -> Certificate:
    plan = session.plan.model_copy(update={"model_options": session.plan.model_options | changes})
    replay = Replay(session.header.loop(plan, session_instrument(session, profile)))
    replay.add(session.blocks)
    certificate: Certificate = replay.estimate()
    return certificate.with_warnings(session.warnings)


def _from_counts(
    tomogram: Tomogram, claim: Claim, target: ComplexArray | None, profile: Profile | None
) -> Certificate:
    data, session = tomogram.data, tomogram.session
    try:
        witness, places = find_witness(claim.test, data, target)
    except InputError as error:
        raise InputError(f"{tomogram.name}: {error}") from None
    instrument = session_instrument(session, profile) if session else tomogram.instrument
    certificate = Certifier(claim, witness, data, places, instrument).certificate(tally(data, places), data)
    return certificate.with_warnings(session.warnings if session else ())
