"""A session as a tomogram."""

from pathlib import Path

from ...errors import InputError
from ...session.load import load_session
from ..tomogram import Tomogram
from .common.amounts import describe_background
from .common.draft import Draft


def read_session(path: Path, draft: Draft) -> Tomogram:
    session = load_session(path)
    if not session.blocks:
        problem = "no undamaged block" if session.warnings else "no finished block yet"
        refusal = f"{path}: the session has {problem}, so there is nothing to fit."
        raise InputError(" ".join([refusal, *session.warnings]))
    data = session.data()
    draft.conventions.append(
        "Each count's exposure is its logged time or shots, times its logged efficiency."
    )
    if data.known_rate is not None:
        draft.conventions.append("The source rate was measured beforehand, and is not fitted.")
    if data.background.any():
        draft.corrections.append(
            describe_background("Accidental and dark counts", data.background, data.counts)
        )
    if any(seen.response is not None for seen in data.observations):
        draft.corrections.append("The logged leakage, crosstalk or readout errors mix the ideal outcomes.")
    if session.ending is None:
        draft.conventions.append(f"The run has not ended. These are its first {len(session.blocks)} blocks.")
    levels = tuple(map(tuple, session.header.level_names))
    return draft.finish(
        "labtomo session", data, level_names=levels, session=session, simulated=session.header.simulated
    )
