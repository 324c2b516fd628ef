"""`labtomo report`."""

from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ..outfile import check_writable
from .analyze import analyse_files, analysis_options, check_inputs_spared


@click.command()
@click.option("--out", required=True, type=click.Path(path_type=Path), help="The .html file to write.")
@click.option(
    "--figures",
    type=click.Choice(["pdf", "svg", "png"], case_sensitive=False),
    help="Also save each figure in this format, in a folder named after the report.",
)
@click.option("--force", is_flag=True, help="Replace files that exist.")
@analysis_options
@click.option(
    "--json", "as_json", is_flag=True, help="Print the files written and the warnings as one JSON object."
)
def report(out: Path, figures: str | None, force: bool, as_json: bool, **options: Any) -> None:
    """Write a self-contained HTML report."""
    from .results import print_written

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{out}: the report is a web page. End the name in .html; --figures pdf saves its figures."
        )
    check_inputs_spared(out, options)
    check_writable(out, overwrite=force)
    result = analyse_files(**options)
    folder = out.with_name(f"{out.stem}-figures")
    page = result.report()
    saved = page.save_figures(folder, figures, overwrite=force) if figures else []
    page.write(out, overwrite=force)
    print_written([out, *saved], result.summary, as_json)
