"""`windkeel report`."""

from pathlib import Path
from typing import Annotated

import typer

from windkeel.commands.common.outputs import check_outputs, save
from windkeel.commands.common.studies import print_comparison
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption


def report(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The page to write.")] = Path(
        "report.html"
    ),
    days: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Cover only the last days.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Write an HTML report of what the daemon has earned. It may be running."""
    from controller.store import read_history
    from sim.reports.comparison_report import comparison_page
    from sim.studies.operation import review_operation
    from windkeel.config import load_config

    settings = load_config(config)
    check_outputs([file], [config, settings.storage.path])
    history = read_history(settings.storage.path, settings.market)
    review = review_operation(history, settings.plant, settings.market, days)
    save(file, comparison_page(review, f"Operation of {settings.site.name}", settings.plant))
    print_comparison(review)
