"""`labtomo run`."""

from pathlib import Path
from typing import Any

import click

from .run_options import new_run_options, precision_option, protocol_options, run_options


@click.command()
@new_run_options
@click.option("--process", metavar="G", help="In a dry run of a bench for processes, the sample.")
@click.option("--lossy", is_flag=True, help="The sample may lose light.")
@click.option("--reference", is_flag=True, help="First measure with the sample taken out.")
@click.option("--track", is_flag=True, help="Follow a drifting state, until stopped or a limit is reached.")
@click.option("--protocol", metavar="P", help="By default the profile's, or auto.")
@protocol_options("A protocol option.")
@click.option("--estimator", metavar="NAME", help="ml, hedged, linear or cs, in place of the protocol's own.")
@click.option("--rank", metavar="R", help="full, auto or a whole number.")
@click.option("--until-complete", is_flag=True, help="Stop once the data determine the state.")
@precision_option()
@run_options
def run(
    lossy: bool, reference: bool, track: bool, options: tuple[tuple[str, Any], ...], **choices: Any
) -> None:
    """Measure a state or a process, with no window.

    PROFILE is a TOML file or a shipped name (see 'labtomo profiles'). A state T is a name such as phi+ or
    haar, amplitudes such as 1,0,0,1j, or a .npy file. A process G is a name such as h, qwp:45 or
    cnot+depolarizing:0.02, or a .npy file.
    """
    switches = {name: True for name, is_on in {"lossy": lossy, "reference": reference}.items() if is_on}
    measure(model="tracking" if track else "state", model_options=switches, options=dict(options), **choices)


def measure(
    profile: str,
    seed: int | None,
    out: Path | None,
    notes: tuple[str, ...],
    retries: int | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Carry a new run out and print its result. `choices` are those of its bench and of its `Plan`."""
    from ..benches.build import build_bench
    from ..benches.profiles.files import load_profile
    from ..session.planning.plan import Plan, fresh_seed
    from ..session.run.runner import DEFAULT_RETRIES
    from ..session.run.start import new_run
    from .terminal import print_session, run_on_terminal

    seed = fresh_seed() if seed is None else seed
    twin = {name: choices.pop(name, None) for name in ("dry_run", "wire", "state", "process", "draw_errors")}
    plan = Plan(seed=seed, **choices)
    with build_bench(load_profile(profile), seed=seed, **twin) as bench:
        runner = new_run(bench, plan, out, retries=DEFAULT_RETRIES if retries is None else retries)
        ended = run_on_terminal(runner, notes)
    print_session(ended.path, as_json)
