"""Tables and ledgers as CSV, and writing files that no reader ever sees half of."""

import csv
import io
import math
import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from planner.arrays import Flags, Floats
from planner.model.ledger import Ledger
from planner.model.service_books import SERVICE_STREAMS
from planner.model.table import Table
from planner.model.trades import INTRADAY, Trade, counted
from planner.times import iso


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step that survives a crash. Text is UTF-8, and folders are made."""
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        path.write_bytes(data)
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(path.parent)


def table_csv(table: Table) -> str:
    """A table in Windkeel's own format, which reads back to the same values."""
    columns = (map(_cell, values.tolist()) for values in table.columns.values())
    rows = zip(map(iso, table.times_s.tolist()), *columns, strict=True)
    return "".join(",".join(row) + "\n" for row in (("time", *table.columns), *rows))


def _cell(value: float) -> str:
    return "" if math.isnan(value) else repr(value + 0.0)


def _sync_folder(folder: Path) -> None:
    """A rename outlasts a power cut only once its folder is on disk."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def ledger_columns(ledger: Ledger) -> dict[str, Floats | Flags]:
    """A ledger as its users see it."""
    columns: dict[str, Floats | Flags] = {
        "bid_mw": ledger.day_ahead_mw,
        "wind_mw": ledger.wind_mw,
        "battery_mw": ledger.battery_mw,
        "energy_mwh": ledger.energy_mwh,
        "profit": ledger.money.profit,
        "profit_without_battery": ledger.baseline.profit,
        "provisional": ledger.provisional,
        "incomplete": ledger.incomplete,
        "intraday_mw": ledger.intraday_mw,
        "position_mw": ledger.position_mw,
        "output_mw": ledger.output_mw,
        "intraday_money": ledger.money.of(INTRADAY),
        "discharge_mw": ledger.discharge_mw,
    }
    services = ledger.services
    for name, sold_mw in services.sold_mw.items():
        columns |= {f"{name}_mw": sold_mw, f"{name}_called_mw": services.called_mw[name]}
    if services.sold_mw:
        columns["held_share"] = services.held_share
        columns |= {
            f"{kind.replace('-', '_')}_money": ledger.money.of(kind) for kind in SERVICE_STREAMS
        }
    return columns


def ledger_csv(ledger: Ledger) -> str:
    """One row for each interval. A blank is a value that is not known yet."""
    columns = ledger_columns(ledger)
    rows = zip(ledger.times_s.tolist(), *(v.tolist() for v in columns.values()), strict=True)
    lines = (",".join([iso(time_s), *map(_rounded_cell, values)]) for time_s, *values in rows)
    return "\n".join([",".join(["time", *columns]), *lines]) + "\n"


def trades_csv(trades: Iterable[Trade]) -> str:
    """Intraday trades as a list that reads back. No id can pass for a spreadsheet's formula."""
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(["id", "traded_at", "start", "end", "intraday_mw", "intraday"])
    for trade in sorted(counted(trades, INTRADAY), key=lambda trade: trade.start_s):
        name = trade.id if trade.id[:1].isalnum() else f"'{trade.id}"
        times = map(iso, (int(trade.known_s), trade.start_s, trade.end_s))
        rows.writerow([name, *times, _cell(trade.mw), _cell(trade.price)])
    return text.getvalue()


def _rounded_cell(value: float) -> str:
    return "" if math.isnan(value) else f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".")
