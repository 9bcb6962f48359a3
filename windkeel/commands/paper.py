"""`windkeel paper`."""

from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.errors import InputError
from planner.times import HOUR_S
from windkeel.commands.common.tables import ReadingFlags, with_reading_flags
from windkeel.commands.common.terminal import console, progress, warn
from windkeel.config import Config, load_config

if TYPE_CHECKING:
    from planner.strategies.protocol import BiddingProblem

LONGEST_DAY_S = 25 * HOUR_S


@with_reading_flags
def paper(
    reading: ReadingFlags,
    tables: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[TABLE]...", help="Case 2's forecasts. Default: a generated day."),
    ] = None,
    day: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="The day of a longer table."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where report.html and the figures go.")
    ] = Path("paper-report"),
    scenarios: Annotated[
        int, typer.Option(min=100, metavar="N", help="Independent scenarios, for Fig. 6.")
    ] = 1_000_000,
    per_correlation: Annotated[
        int, typer.Option(min=100, metavar="N", help="Scenarios for each ρ, for Figs. 5 and 7.")
    ] = 25_000,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the scenarios.")] = 0,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Case 2's plant and market. Default: the paper's."),
    ] = None,
) -> None:
    """Check each claim of the paper that Windkeel is built on, and write a report."""
    from rich.table import Table

    from planner.io.writing import write_atomically
    from sim.paper.figures import draw_figures
    from sim.paper.report import report_html
    from sim.paper.solver_claims import solver_claims
    from sim.paper.strategy_claims import strategy_claims
    from sim.paper.study import Sampling, run_study

    problem, source = _case_2(tables or [], day, config, reading)
    console(stderr=True).print(source, soft_wrap=True)
    out.mkdir(parents=True, exist_ok=True)
    sampling = Sampling(scenarios, per_correlation, seed)
    with progress("scenarios", sampling.total) as advance:
        study = run_study(problem, sampling, advance)

    claims, figures = [*solver_claims(study), *strategy_claims(study)], draw_figures(study)
    for name, figure in figures.items():
        figure.savefig(image := BytesIO(), format="png")
        write_atomically(out / f"{name}.png", image.getvalue())
    write_atomically(out / "report.html", report_html(study, claims, figures, source))

    summary = Table("Where", "The paper says", "Measured", "Verdict", box=None, pad_edge=False)
    for claim in claims:
        summary.add_row(*claim)
    console().print(summary)
    console(stderr=True).print(f"wrote {out / 'report.html'} and its figures", soft_wrap=True)


def _case_2(
    tables: list[Path], day: datetime | None, config: Path | None, reading: ReadingFlags
) -> tuple["BiddingProblem", str]:
    """Case 2, and a sentence on where it came from."""
    from planner.trading.horizon import horizon_s
    from sim.paper import cases

    settings = load_config(config) if config else Config(**dict(cases.PLANT), market=cases.MARKET)
    plant, market = settings.plant, settings.market
    whose = f"the plant of {config.name}" if config else "the paper's plant"
    if not tables:
        if day:
            raise InputError("--day picks a day of a table: give the table too")
        source = f"Case 2 is a generated day, not the paper's data, with {whose}."
        return cases.generated_day(plant, market), source

    table = reading.load(tables, settings).table
    start_s, end_s = horizon_s(table, market, day and day.date())
    if end_s - start_s > LONGEST_DAY_S:
        raise InputError("Case 2 is one day, and the table has more: name one with --day")
    problem = cases.case_2(table, (start_s, end_s), plant, market)
    warn(problem.forecast.notes)
    names = ", ".join(path.name for path in tables)
    return problem, f"Case 2 is {market.day_of(start_s)} of {names}, with {whose}."
