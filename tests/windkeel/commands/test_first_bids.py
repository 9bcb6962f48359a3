"""The how-to in docs/first-bids.md, followed to the letter."""

import csv
import re
import shlex
from itertools import chain

from planner.times import iso, seconds
from tests.support.environment import ROOT, windkeel

PAGE = (ROOT / "docs/first-bids.md").read_text()
DAY_START_S = int(seconds("2026-04-12T22:00Z"))


def save_the_users_files(inputs):
    rows = (f"13.04.2026 {hour:02}:00;{31250 + 1500 * hour},5\n" for hour in range(24))
    forecast = "Zeit;Leistung\n" + "".join(rows)
    assert forecast.startswith(re.search(r"```csv\n(.*?)```", PAGE, re.DOTALL)[1])
    (inputs / "forecast.csv").write_text(forecast)
    times_s = range(DAY_START_S - 21 * 86400, DAY_START_S, 900)
    rows = (f"{iso(t)[:-1]};DK1;{150 if 16 <= t // 3600 % 24 < 18 else 50},5\n" for t in times_s)
    (inputs / "prices.csv").write_text("TimeUTC;PriceArea;DayAheadPriceEUR\n" + "".join(rows))
    rows = (f"{iso(t)[:-1]};DK1;100;20,5\n" for t in times_s[::4])
    (inputs / "afrr.csv").write_text("TimeUTC;PriceArea;UpProcuredMW;UpPriceEUR\n" + "".join(rows))


def test_the_how_to_ends_with_a_day_of_bids(tmp_path):
    folder = tmp_path
    for language, block in re.findall(r"```(sh|toml)\n(.*?)```", PAGE, re.DOTALL):
        if language == "toml":
            (folder / "config.toml").write_text((folder / "config.toml").read_text() + block)
            continue
        for program, *arguments in map(shlex.split, block.splitlines()):
            if program == "cd":
                folder /= arguments[0]
            elif program == "rm":
                (folder / arguments[0]).unlink()
                save_the_users_files(folder / "inputs")
            else:
                found = (sorted(folder.glob(each)) if "*" in each else [each] for each in arguments)
                windkeel(*chain(*found), cwd=folder)

    assert (folder / "bids/2026-04-13.afrr_up.csv").read_text().count("\n") > 12
    rows = csv.DictReader((folder / "bids/2026-04-13.csv").read_text().splitlines())
    above_forecast_mw = [float(r["bid_mw"]) - 31.25 - 1.5 * (n // 4) for n, r in enumerate(rows)]
    assert len(above_forecast_mw) == 96
    assert sum(above_forecast_mw[72:80]) / 8 > 10  # the battery sells in the two dear hours
