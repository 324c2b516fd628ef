"""From what was read to its result, whichever model it calls for."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..arrays import ComplexArray
from ..benches.profiles.files import Profile, load_profile
from ..errors import InputError
from ..protocols.models.catalogue import DEFAULT_MODEL, model_class
from ..quantum.dims import checked_dims
from ..session.planning.plan import parse_target
from .summary import Summary
from .tomogram import Tomogram
from .wording import Rows

if TYPE_CHECKING:
    from .report.page import Report


class Result(ABC):
    """What `analyze` prints, `export` writes and `report` shows."""

    @property
    @abstractmethod
    def summary(self) -> Summary:
        """What `--json` prints. It always has a list of `warnings`."""

    @abstractmethod
    def sections(self) -> Iterable[Rows | str]:
        """The text output, as tables and paragraphs. Empty ones are left out, and warnings are added."""

    @abstractmethod
    def export(self, path: Path, *, overwrite: bool = False, matrix: bool = False) -> None: ...

    @abstractmethod
    def report(self) -> "Report":
        """Its module is imported only now, as Matplotlib is slow to import."""

    def write_report(self, path: Path, *, overwrite: bool = False) -> None:
        self.report().write(path, overwrite=overwrite)

    def save_figures(self, folder: Path, format: str, *, overwrite: bool = False) -> list[Path]:
        return self.report().save_figures(folder, format, overwrite=overwrite)

    def save_profile(self, path: Path, *, overwrite: bool = False) -> None:
        """Write the session's profile with the calibration that the fit found."""
        raise InputError(f"{path}: --save-profile needs a fit of a steady state or a process. Leave it out.")


def model_of(tomogram: Tomogram) -> str:
    if tomogram.session is not None:
        return tomogram.session.plan.model
    return "process" if tomogram.data.is_process else DEFAULT_MODEL


def analyse(tomograms: Sequence[Tomogram], model: str | None = None, **options: Any) -> Result:
    """Analyse by the named model, or else by the data's own.

    The options go to `analyse` in the model's `analysis` module: this package's for a state, and otherwise
    that of the folder named after the model. One that is None or False counts as not given, and one that
    the model does not take is refused.
    """
    own = {model_class(model_of(tomogram)): tomogram.name for tomogram in tomograms}
    processes = [name for kind, name in own.items() if kind.is_process]
    if len(own) > 1 and (model is None or processes):
        kinds = ", but ".join(f"{name} holds {kind.subject}" for kind, name in own.items())
        raise InputError(f"{kinds}. Analyse them one at a time.")
    model = model or model_of(tomograms[0])
    kind = model_class(model)
    if processes and not kind.is_process:
        raise InputError(f"{processes[0]} holds a process, which cannot be analysed as {kind.subject}.")
    checked_dims(tomograms[0].dims, for_matrix=kind.fits_matrix)
    function = import_module(".analysis" if kind.steady_state else f".{model}.analysis", __package__).analyse
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    for name in given.keys() - inspect.signature(function).parameters.keys():
        flag = name.replace("_", "-")
        raise InputError(f"{tomograms[0].name}: --{flag} does not apply to {kind.subject}. Leave it out.")
    if not 0 < given.get("level", 0.9) < 1:
        raise InputError(f"--level is {given['level']:g}. Give a number between 0 and 1, such as 0.9.")
    if (profile := given.get("profile")) is not None:
        given["profile"] = load_profile(profile) if isinstance(profile, str | Path) else profile
        tomograms = [_recalibrated(tomogram, given["profile"]) for tomogram in tomograms]
    result: Result = function(tomograms, **given)
    return result


def _recalibrated(tomogram: Tomogram, profile: Profile) -> Tomogram:
    if tomogram.session is None:
        raise InputError(
            f"{tomogram.name}: --profile needs a session, which logs the optics. Leave it out. For a count "
            "file, see --fit-plates, or --ket-error for a certificate."
        )
    note = f"The calibration is that of the profile {profile.name}."
    return replace(tomogram, corrections=(*tomogram.corrections, note))


def chosen_target(
    tomogram: Tomogram, given: str | None, simulated: str
) -> tuple[str, ComplexArray] | tuple[None, None]:
    """The name and matrix of the given target, or else the run's, or else a dry run's, named `simulated`."""
    session = tomogram.session
    if given is not None:
        seed = session.plan.seed if session else 0
        return given, parse_target(given, model_of(tomogram), tomogram.dims, seed)
    if session and session.header.target_state is not None:
        return session.plan.target or "the run's target", session.header.target_state
    if session and session.header.true_state is not None:
        return simulated, session.header.true_state
    return None, None
