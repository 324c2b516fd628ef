"""`labtomo analyze`, and the options it shares with `export` and `report`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..outfile import check_spared, check_writable
from .run_options import Command, stacked

if TYPE_CHECKING:
    from ..formats.results import Result

_PATH = click.Path(path_type=Path, readable=False)


def _option(*names: str, metavar: str | None = None, help: str, **more: Any) -> Callable[[Command], Command]:
    """A switch if it has no metavar. Either way it is None unless given."""
    return click.option(
        *names, metavar=metavar, help=help, is_flag=metavar is None, **{"default": None} | more
    )


_FIT_OPTIONS = (
    click.argument("files", nargs=-1, required=True, metavar="FILE...", type=_PATH),
    _option(
        "--target", metavar="T", help="For the fidelity: a name such as phi+, amplitudes or a .npy file."
    ),
    _option("--rank", metavar="R", help="full, auto or a whole number.  [default: full; a session's own]"),
    _option("--estimator", metavar="NAME", help="ml, hedged, linear or cs.  [default: ml; a session's own]"),
    _option(
        "--level", metavar="L", type=float, help="Confidence level.  [default: 0.9; 0.95 for a certificate]"
    ),
    _option("--test", metavar="NAME", help="Certify, with no fit: visibility, chsh, fidelity or schmidt."),
    _option("--threshold", metavar="X", type=float, help="What a certificate's value must exceed."),
    _option("--ket-error", metavar="DEG", type=float, help="For a certificate: how far each ket may be off."),
    _option("--lossy", help="The process may lose light, by an amount that depends on the input."),
    _option("--fit-plates", help="Fit the retardances of the plates whose angles the file lists."),
    _option(
        "--profile", metavar="P", help="Refit a session with this profile's calibration and uncertainty."
    ),
    _option("--series", help="Follow a session's state through time, as a tracking run always is."),
    _option("--points", metavar="N", type=int, help="The most moments in a time series.  [default: 300]"),
)
_LAYOUT_OPTIONS = (
    _option(
        "--select",
        metavar="NAME=VALUE",
        multiple=True,
        help="Pick from a file's tomograms, or 'all'. Repeatable.",
    ),
    _option(
        "--column",
        "columns",
        metavar="ROLE=HEADING",
        multiple=True,
        help="Say what a column is: setting, outcome, counts, rate, intensity, seconds, input, hwp1, qwp1 "
        "and so on. Repeatable. Columns with no role are then ignored.",
    ),
    _option("--seconds", metavar="S", type=float, help="Every row's counting time."),
    _option(
        "--shots",
        metavar="N",
        type=float,
        help="Shots for each setting, for frequencies or expectation values.",
    ),
    _option(
        "--order", metavar="HVDR", help="Unlabelled counts run through these labels, the last party fastest."
    ),
    _option("--settings", metavar="FILE", help="A companion file that lists the settings."),
    _option(
        "--label",
        "labels",
        metavar="NAME=STATE",
        multiple=True,
        help="Define a label, as in e=H or s=1,1j. Repeatable.",
    ),
    _option(
        "--r-sign",
        metavar="1|-1",
        type=int,
        help="The label R is (H+iV)/sqrt2 for 1, (H-iV)/sqrt2 for -1.  [default: 1]",
    ),
    _option("--plates", metavar="qwp,hwp", help="The order in which light meets the analysing plates."),
    _option("--input-plates", metavar="hwp,qwp", help="The order in which light meets the preparing plates."),
    _option(
        "--zero",
        "zeros",
        metavar="HEADING=ANGLE",
        multiple=True,
        help="What a mount reads with its axis at H. Repeatable.",
    ),
    _option(
        "--retardance",
        "retardances",
        metavar="HEADING=DEG",
        multiple=True,
        help="A plate's true retardance. Repeatable.",
    ),
    _option("--angle-unit", metavar="deg|rad", help="The unit of the angles.  [default: deg]"),
    _option("--dims", metavar="3x3", help="The parties, for kets given as whole vectors."),
    _option(
        "--window-ns",
        metavar="W",
        type=float,
        help="Coincidence window, to model accidentals from the singles; 0 for none.",
    ),
    _option("--decimal", metavar="point|comma", help="The decimal mark, where 1,234 is ambiguous."),
    _option(
        "--reverse-bits/--no-reverse-bits",
        help="Outcome bits run in the opposite order to a setting's letters.",
    ),
    _option("--swap-ports", metavar="N", help="Exchange the two outcomes of these qubits, as in 2 or 1,2."),
    _option(
        "--layout",
        metavar="FILE",
        type=_PATH,
        help="Read files with a saved layout. Other options override it.",
    ),
    _option("--save-layout", metavar="FILE", type=_PATH, help="Save how the file was read, as TOML."),
)

analysis_options = stacked(*_FIT_OPTIONS, *_LAYOUT_OPTIONS)


def check_inputs_spared(out: Path, options: Mapping[str, Any]) -> None:
    companions = [
        Path(options[name]) for name in ("settings", "layout", "target", "profile") if options[name]
    ]
    check_spared(out, [*options["files"], *companions])


def analyse_files(
    files: Sequence[Path],
    layout: Path | None,
    save_layout: Path | None,
    series: bool | None,
    element_intervals: bool | None = None,
    **options: Any,
) -> "Result":
    """Read and fit the files, with the options of `analysis_options`."""
    from ..formats import load, results

    names = ("target", "rank", "estimator", "level", "points", "profile", "test", "threshold", "ket_error")
    fitting = {name: options.pop(name) for name in names}
    if (
        save_layout
        and save_layout.exists()
        and not (layout and layout.exists() and layout.samefile(save_layout))
    ):
        raise InputError(
            f"{save_layout} exists already. Choose another name, or give it as --layout too to update it."
        )
    tomograms = load.open_files(
        files, (load.load_layout(layout) if layout else load.Layout()).with_options(**options)
    )
    if save_layout:
        load.save_layout(load.shared_layout(tomograms), save_layout, overwrite=True)
    model = "tracking" if series else "certificate" if fitting["test"] else None
    return results.analyse(tomograms, model, element_intervals=element_intervals, **fitting)


@click.command()
@analysis_options
@_option("--element-intervals", help="Give an interval for each element of the matrix.")
@_option(
    "--save-profile", metavar="FILE", type=_PATH, help="Save a session's profile with the fitted calibration."
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def analyze(as_json: bool, save_profile: Path | None, **options: Any) -> None:
    """Reconstruct a state or a process from sessions or count files.

    Files are recognised by content: tables and workbooks, Quantum-Tomography, Qiskit, Cirq, Braket, NPZ, HDF5
    and MAT. If a file could be read in more than one way, labtomo stops and proposes a command.
    Several tomograms give each one's result, their spread and a pooled fit.
    """
    from .results import offer_profile, show_result

    if save_profile and check_writable(save_profile, overwrite=True).exists():
        raise InputError(f"{save_profile} exists already. Choose another name.")
    result = analyse_files(**options)
    if save_profile:
        result.save_profile(save_profile)
        click.echo(f"Wrote {save_profile}", err=True)
    show_result(result, as_json)
    if not (as_json or save_profile):
        offer_profile(result)
