"""`labtomo certify`."""

from typing import Any

import click

from .run import measure
from .run_options import new_run_options, precision_option, run_options


@click.command()
@click.option(
    "--test",
    type=click.Choice(["visibility", "chsh", "fidelity", "schmidt"]),
    required=True,
    help="What to certify.",
)
@new_run_options
@click.option("--level", type=float, metavar="L", help="The confidence level.  [default: 0.95]")
@click.option(
    "--threshold",
    type=float,
    metavar="X",
    help="What the value must exceed.  [default: 0.707 for visibility, 2 for chsh, 0.9 for fidelity]",
)
@click.option(
    "--angles",
    type=click.Choice(["standard", "best"]),
    help="For visibility and chsh: the textbook's angles, or those that suit the state.",
)
@click.option("--whole-budget", is_flag=True, help="Go on after the test is decided, for a closer value.")
@precision_option(hidden=True)  # It is refused with its reason.
@run_options
def certify(**choices: Any) -> None:
    """Certify entanglement or a fidelity from a few settings.

    The run stops once the test is decided. PROFILE is a TOML file or a shipped name (see 'labtomo profiles').
    Without --target, a short survey finds the bases to use. For counts that you already have, use
    'labtomo analyze FILE --test ...'.
    """
    options = {name: choices.pop(name) for name in ("test", "level", "threshold", "angles", "whole_budget")}
    given = {name: value for name, value in options.items() if value is not None}
    measure(model="certificate", model_options=given, **choices)
