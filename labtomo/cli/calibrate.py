"""`labtomo calibrate`."""

import itertools
import json
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError

if TYPE_CHECKING:
    from ..benches.base import Bench
    from ..benches.calibration.steps import Calibration
    from ..devices import Answer


@click.command()
@click.argument("profile")
@click.option("--dry-run", is_flag=True, help="Calibrate the simulated table. No instrument is touched.")
@click.option("--wire", is_flag=True, help="In a dry run, use the real drivers against emulators.")
@click.option(
    "--only",
    metavar="NAMES",
    help="Some of darks,plates,inputs,holograms,delays,rates. By default all that apply.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="S", help="Seeds a dry run's counts.")
@click.option("--out", type=Path, metavar="FILE", help="The new profile. By default PROFILE-calibrated.toml.")
@click.option("--force", is_flag=True, help="Replace that file and its picture if they exist.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def calibrate(
    profile: str,
    dry_run: bool,
    wire: bool,
    only: str | None,
    seed: int,
    out: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Measure the bench's calibration and save a new profile.

    It finds dark rates, plate zeros and retardances, splitter leakage, hologram centres and waists, a time
    tagger's delays and window, detector efficiencies and the source's rate. The new profile says how well
    each was found, and a picture of the fits is saved beside it.
    """
    from ..benches.build import build_bench
    from ..benches.calibration.plot import save_fits
    from ..benches.calibration.steps import chosen_calibrations
    from ..benches.profiles.files import load_profile, save_profile
    from ..devices import DeviceError
    from ..outfile import check_writable

    loaded = load_profile(profile)
    names = chosen_calibrations(loaded, None if only is None else [n.strip() for n in only.split(",")])
    out = out or _free_name(loaded.path or Path(loaded.name))
    for path in (out, _picture(out)):
        check_writable(path, overwrite=force)
    with build_bench(loaded, dry_run=dry_run, wire=wire, seed=seed, prompt=_ask) as bench:
        result = _with_progress(bench, names)
    saved: dict[str, str] = {}
    if result.changes:
        save_profile(result.profile, out, overwrite=force)
        saved["profile"] = str(out)
    if result.fits:
        save_fits(result.fits, _picture(out), overwrite=force)
        saved["fits"] = str(_picture(out))
    (_print_json if as_json else _print_text)(result, saved, dry_run)
    if result.warnings:
        raise DeviceError("\n  ".join(["not everything could be calibrated.", *result.warnings]))


def _picture(profile: Path) -> Path:
    return profile.parent / f"{profile.stem}-fits.png"


def _free_name(source: Path) -> Path:
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    stem = source.stem.partition("-calibrated")[0]
    names = (source.with_name(f"{stem}-calibrated{ending}.toml") for ending in endings)
    return next(name for name in names if not name.exists() and not _picture(name).exists())


def _ask(instruction: str) -> "Answer | None":
    from .prompts import answer_prompt

    click.echo(err=True)
    try:
        return answer_prompt(
            instruction, partial(click.echo, err=True), sys.stdin.readline if sys.stdin else str
        )
    except EOFError:
        raise InputError("Calibration needs the operator, but there is no terminal to ask on.") from None


def _with_progress(bench: "Bench", names: list[str]) -> "Calibration":
    from tqdm import tqdm

    from ..benches.calibration import steps as calibration
    from .terminal import on_stop_signals

    def interrupt() -> None:
        bench.stop()
        raise KeyboardInterrupt

    with on_stop_signals(interrupt):
        bench.connect()
        with tqdm(total=1000, bar_format="{percentage:3.0f}%|{bar:20}| {desc}", disable=None) as bar:

            def advance(fraction: float, text: str) -> None:
                bar.set_description_str(text, refresh=False)
                bar.update(round(1000 * fraction) - bar.n)

            return calibration.calibrate(bench, names, advance)


def _print_json(result: "Calibration", saved: dict[str, str], simulated: bool) -> None:
    changes = {
        key: {"old": old, "new": new, "error": result.errors.get(key)}
        for key, (old, new) in result.changes.items()
    }
    click.echo(json.dumps(saved | {"simulated": simulated, "changes": changes, "warnings": result.warnings}))


def _print_text(result: "Calibration", saved: dict[str, str], simulated: bool) -> None:
    from ..formats.wording import calibrated

    click.echo(f"{'key':40}{'old':>18}  new")
    for key, (old, new) in result.changes.items():
        click.echo(f"{key:40}{json.dumps(old):>18}  {calibrated(new, result.errors.get(key))}")
    click.echo("")
    for what, path in saved.items():
        click.echo(f"Saved the {what} to {path}")
    if simulated:
        click.echo("These values describe the simulated table, not yours.")
