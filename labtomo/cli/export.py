"""`labtomo export`."""

from pathlib import Path
from typing import Any

import click

from .analyze import analyse_files, analysis_options, check_inputs_spared


@click.command()
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), help="A .h5, .hdf5, .npz or .csv file."
)
@click.option("--matrix", is_flag=True, help="Write the fitted matrix to the CSV, in place of the counts.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@analysis_options
@click.option(
    "--json", "as_json", is_flag=True, help="Print the file written and the warnings as one JSON object."
)
def export(out: Path, matrix: bool, force: bool, as_json: bool, **options: Any) -> None:
    """Write the counts, kets and result as HDF5, NPZ or CSV."""
    from ..formats.export import check_destination
    from .results import print_written

    check_inputs_spared(out, options)
    check_destination(out, overwrite=force, matrix=matrix)
    result = analyse_files(**options)
    result.export(out, overwrite=force, matrix=matrix)
    print_written([out], result.summary, as_json)
