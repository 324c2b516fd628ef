"""`labtomo resume`."""

from pathlib import Path

import click

from ..errors import InputError
from .run_options import precision_option, run_options


@click.command()
@click.argument("file", type=Path)
@click.option("--profile", metavar="PROFILE", help="Go on with this profile, such as one with a new port.")
@precision_option()
@run_options
def resume(
    file: Path,
    profile: str | None,
    counts: float | None,
    seconds: float | None,
    precision: float | None,
    target: str | None,
    notes: tuple[str, ...],
    retries: int | None,
    as_json: bool,
) -> None:
    """Continue an interrupted session, or extend a finished one.

    To extend it, give a new total with --counts or --time-limit, or a finer --precision.
    """
    from ..benches.profiles.files import load_profile
    from ..session.load import load_session
    from ..session.planning.plan import parse_target
    from ..session.run.runner import DEFAULT_RETRIES
    from ..session.run.start import resumed_run
    from .terminal import print_session, run_on_terminal

    session = load_session(file)
    if target is not None and session.plan.model == "certificate":
        raise InputError(
            f"{file}: a certificate's settings were chosen for its own target. Leave --target out."
        )
    if target is not None:
        parse_target(target, session.plan.model, session.dims)
    finished = session.ending and session.ending.finished and session.ending.reason != "size"
    if finished and not (counts or seconds or precision or profile or notes):
        click.echo(f"{file} has finished already. To extend it, give a larger --counts.", err=True)
        print_session(file, as_json, target=target)
        return
    del session
    runner = resumed_run(
        file,
        profile=None if profile is None else load_profile(profile),
        counts=counts,
        seconds=seconds,
        precision=precision,
        retries=DEFAULT_RETRIES if retries is None else retries,
    )
    with runner.bench:
        ended = run_on_terminal(runner, notes)
    print_session(ended.path, as_json, target=target, warnings=runner.warnings)
