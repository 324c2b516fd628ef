"""`labtomo study`."""

import json
from pathlib import Path
from typing import Any, Literal

import click

from ..errors import InputError
from ..outfile import check_writable
from .run_options import protocol_options


@click.command()
@click.option("--dims", required=True, metavar="3x3", help="Each party's dimension.")
@click.option(
    "--protocol",
    "protocols",
    multiple=True,
    required=True,
    metavar="P,...",
    help="The protocols to compare. Ratios are to the first.",
)
@click.option(
    "--states",
    multiple=True,
    metavar="E,...",
    help="haar (the default), bures, hs:RANK, werner:WEIGHT, table4:RANK, nearly-pure, or one given state.",
)
@click.option(
    "--process",
    "processes",
    multiple=True,
    metavar="NAME",
    help="Study this process in place of states, such as haar+depolarizing:0.02. Repeat it for more.",
)
@click.option("--lossy", is_flag=True, help="Fit the processes as ones that may lose light.")
@click.option("--runs", type=int, default=50, show_default=True, help="For each protocol and ensemble.")
@click.option("--counts", type=float, default=1e5, metavar="N", help="The largest N. By default 1e5.")
@click.option(
    "--from", "first", type=float, metavar="N", help="The smallest N. By default one or two decades lower."
)
@click.option("--per-decade", type=click.IntRange(1, 100), default=2, show_default=True, help="Values of N.")
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="S", help="By default 0.")
@click.option(
    "--estimator",
    metavar="NAME",
    help="ml, hedged, linear or cs (for a process: ml, hedged or shrunk), in place of each protocol's own.",
)
@click.option("--rank", metavar="R", help="full, auto or a whole number.")
@protocol_options("An option for the protocols that have it.")
@click.option("--exact", is_flag=True, help="Exact probabilities in place of counts, at the largest N only.")
@click.option("--entangled", is_flag=True, help="Let auto project on entangled kets.")
@click.option("--metric", type=click.Choice(["bures", "infidelity"]), default="bures", show_default=True)
@click.option(
    "--percentile", type=float, default=95, show_default=True, metavar="Q", help="Given beside the median."
)
@click.option("--reach", type=float, metavar="E", help="Give the N at which that percentile falls to E.")
@click.option("--plot", type=Path, metavar="FILE", help="Save the plot as PNG, PDF or SVG.")
@click.option("--table", type=Path, metavar="FILE", help="Save the table as CSV.")
@click.option("--force", is_flag=True, help="Replace an existing plot or table.")
@click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="Local processes. By default one a core."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option(
    "--cache", type=Path, metavar="FOLDER", help="Keep finished runs here, not in the user's cache."
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
def study(
    dims: str,
    protocols: tuple[str, ...],
    states: tuple[str, ...],
    processes: tuple[str, ...],
    counts: float,
    first: float | None,
    per_decade: int,
    options: tuple[tuple[str, Any], ...],
    metric: Literal["bures", "infidelity"],
    percentile: float,
    reach: float | None,
    plot: Path | None,
    table: Path | None,
    force: bool,
    workers: int | None,
    scheduler: str | None,
    cache: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Compare protocols on simulated states or processes.

    Finished runs are kept, so the same command goes on after an interruption, and more --runs add to them.
    """
    from ..quantum.dims import checked_dims
    from ..study.ensembles import split_ensembles
    from ..study.plan import Study, budget_grid
    from ..study.run import run_study
    from ..study.store import default_folder
    from ..study.summary import study_text, summarize_study, write_table

    _check_statistics(percentile, reach)
    _check_files(plot, table, force)
    if workers and scheduler:
        raise InputError("--workers is for this computer; a cluster has its own. Leave one of the two out.")
    if states and processes:
        raise InputError("A study is of --states or of a --process. Leave one of the two out.")
    if first is None:
        first = counts if choices["exact"] else max(counts / 100, min(1000, counts / 10), 1)
    plan = Study(
        checked_dims(dims),
        [name.strip() for text in protocols for name in text.split(",") if name.strip()],
        processes or [spec for text in states or ["haar"] for spec in split_ensembles(text)],
        process=bool(processes),
        budgets=budget_grid(first, counts, per_decade),
        options=dict(options),
        **choices,
    )
    folder = cache or default_folder()
    try:
        curves = run_study(plan, metric, cache=folder, workers=workers, scheduler=scheduler, progress=True)
    except KeyboardInterrupt:
        click.echo(f"The finished runs are kept in {folder}. The same command goes on from them.", err=True)
        raise
    summary = summarize_study(plan, curves, percentile, reach)
    click.echo(json.dumps(summary, allow_nan=False) if as_json else study_text(summary))
    if table:
        write_table(summary, table, overwrite=force)
    if plot:
        from ..study.plot import save_figure, study_figure

        save_figure(study_figure(plan, curves), plot, overwrite=force)
    elif not as_json:
        click.echo("\nFor the plot, add --plot study.png. The runs will not be repeated.", err=True)


def _check_statistics(percentile: float, reach: float | None) -> None:
    if not 0 <= percentile <= 100:
        raise InputError(f"--percentile is {percentile:g}. Give a number from 0 to 100, such as 95.")
    if reach is not None and not 0 < reach < 1:
        raise InputError(f"--reach is {reach:g}. Give an error between 0 and 1, such as 1e-3.")


def _check_files(plot: Path | None, table: Path | None, force: bool) -> None:
    for path, suffixes in ((plot, (".png", ".pdf", ".svg")), (table, (".csv",))):
        if path and check_writable(path, overwrite=force).suffix.lower() not in suffixes:
            raise InputError(f"{path}: unknown kind of file. End the name with {' or '.join(suffixes)}.")
