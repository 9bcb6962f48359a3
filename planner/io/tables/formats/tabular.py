"""From a sheet of rows to series in Windkeel's units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planner.arrays import Flags, Floats, Ints
from planner.errors import InputError
from planner.io.tables.combining import combined, is_summable
from planner.io.tables.formats import capacity, cells
from planner.io.tables.formats.body import check_last_value, data_rows
from planner.io.tables.formats.header import Header, choose_picks
from planner.io.tables.formats.layouts import Pick, key, positions_of
from planner.io.tables.formats.rows import distinct, label_position, told_apart, wanted_rows
from planner.io.tables.formats.sheet import Row, Sheet
from planner.io.tables.formats.spans import Spans, real_rows
from planner.io.tables.formats.timing import RowTimes, TimeReader
from planner.io.tables.formats.trade_lists import add_listed_trades, id_position, signed_trades
from planner.io.tables.gaps import describe_length
from planner.io.tables.price_conversion import is_capacity_price, to_price
from planner.io.tables.series import Series, Source, listed, option, quoted
from planner.io.tables.units import Stated, to_mw
from planner.io.tables.values.dates import looks_like_date
from planner.io.tables.values.periods import names_periods
from planner.model.columns import LIMIT_COLUMNS, TRADE_COLUMNS, Known, declared, is_price
from planner.times import iso


def read_sheet(sheet: Sheet, header: Header, source: Source) -> None:
    """Add a sheet's series to its source."""
    source.facts["format"] = f"{header.layout.format}, {sheet.kind}"
    rows = wanted_rows(header, data_rows(sheet, header, source), source)
    picks = cells.with_units(header, rows, choose_picks(header, rows, source), source)
    cells.note_unused(header, picks, source)
    if header.layout.format != capacity.FORMAT:
        _read_rows(sheet, header, rows, picks, source)
        return
    for pick in picks:
        if own := capacity.rows_of_product(pick.column, header.cells, rows, source):
            _read_rows(sheet, header, own, [pick], source)


def _read_rows(
    sheet: Sheet, header: Header, rows: list[Row], picks: list[Pick], source: Source
) -> None:
    for pick in picks:
        check_last_value(sheet, rows, pick.position, source)
    label = None
    if id_position(header) is None:
        header, label = told_apart(header, rows, source)
    values = cells.read_values(sheet, header, rows, picks, source)
    times = TimeReader(header, rows, label, source).read(picks, values)

    unread = cells.volumes_among(header, picks, values, source)
    for index in np.flatnonzero(np.isnan(values).all(axis=0)).tolist():
        unread.append(index)
        if not declared(picks[index].column).exact:
            source.warn(f"column {header.title(picks[index])} has no values")
    real = real_rows(rows, times, values, source)
    if unread:
        picks = [pick for index, pick in enumerate(picks) if index not in unread]
        values = np.delete(values, unread, axis=1)
    if picks and real.any():
        _Body(header, rows, picks, values, times, source).add_series(real, label)


@dataclass
class _Body:
    """A sheet's rows, read: `values` has a row for each of them, and a column for each pick."""

    header: Header
    rows: list[Row]
    picks: list[Pick]
    values: Floats
    times: RowTimes
    source: Source

    def add_series(self, real: Flags, label: int | None) -> None:
        """Limits and trades may overlap in time. Other columns have one value at a time."""
        has_trades = any(pick.column == "intraday_mw" for pick in self.picks)
        overlapping = (*LIMIT_COLUMNS, *(TRADE_COLUMNS if has_trades else ()))
        single = [i for i, pick in enumerate(self.picks) if pick.column not in overlapping]
        if single:
            parts = self._parts(np.flatnonzero(real), label)
            all_spans = [Spans.of(self.times, part, self.source) for part in parts]
            fullest = max(all_spans, key=lambda spans: len(spans.firsts))
            longest_s = int((fullest.ends_s - fullest.starts_s).max())
            for spans in all_spans:  # a turbine's few rows do not tell how long they last
                self._add_single(single, spans.capped(longest_s, self.times.mark_ends))
        if len(single) < len(self.picks):
            self._add_overlapping(np.flatnonzero(real), is_list=not single)

    def _parts(self, chosen: Ints, label: int | None) -> list[Ints]:
        """Under `sum`, the rows of each turbine: by their label, else by their turn in a time."""
        if not self.source.settings.sum or not any(is_summable(p.column) for p in self.picks):
            return [chosen]
        if label is not None:
            by_kind: dict[str, list[int]] = {}
            for index in chosen.tolist():
                by_kind.setdefault(self.rows[index].cells[label].strip(), []).append(index)
            parts: list[Ints] = []
            for kind in by_kind.values():  # it may take two columns, such as farm and turbine
                inner = label_position(self.header, [self.rows[index] for index in kind])
                is_whole = inner in (None, label)
                parts += [np.array(kind)] if is_whole else self._parts(np.array(kind), inner)
            return parts
        spans = Spans.of(self.times, chosen, self.source)
        turn = np.arange(len(chosen)) - spans.firsts[spans.span_of_row]
        values = np.nan_to_num(self.values[spans.order])
        if (turn > 0).mean() < 0.25 or (values == values[np.arange(len(turn)) - turn]).all():
            return [chosen]  # mere repeats
        by_turn = spans.order[np.argsort(turn, kind="stable")]
        return np.split(by_turn, np.cumsum(np.bincount(turn))[:-1])

    def _add_single(self, indices: list[int], spans: Spans) -> None:
        values = spans.one_row_each(
            self.values if len(indices) == len(self.picks) else self.values[:, indices],
            lambda clashing, column: self._clash(spans, clashing, self.picks[indices[column]]),
            self.source,
        )
        for index, column in zip(indices, values.T, strict=True):
            series = self._given(self.picks[index], spans, column)
            if len(series.values):
                if declared(series.column).known is not Known.AHEAD:
                    series = _last_word(series)
                self.source.add(self._converted(self.picks[index], series))

    def _add_overlapping(self, chosen: Ints, is_list: bool) -> None:
        """In a list of trades, equal rows are two trades. In a wider table they are a repeat."""
        unique = list({tuple(self.rows[i].cells): i for i in chosen.tolist()}.values())
        spans = Spans.of(self.times, chosen if is_list else np.array(unique), self.source)
        span, stated_s = spans.span_of_row, self.times.stated_s[spans.order]
        starts_s = spans.starts_s[span]
        ends_s = np.where(stated_s > 0, starts_s + stated_s, spans.ends_s[span])
        each = Spans(spans.order, np.arange(len(span)), starts_s, ends_s, spans.made_s[span])
        for pick, column in zip(self.picks, self.values.T, strict=True):
            if pick.column in LIMIT_COLUMNS:
                self._add_limit(pick, self._given(pick, each, column[each.order]))
            elif pick.column == "intraday_mw":
                volumes = signed_trades(self.header, self.rows, column, self.source)[each.order]
                has_ids = id_position(self.header) is not None
                self._add_trades(pick, each, volumes, has_ids)
                if is_list and "minutes" not in map(key, self.header.cells):
                    guessed_s = int((ends_s - starts_s)[stated_s == 0].max(initial=0))
                    self._doubt_trades(0 if has_ids else len(chosen) - len(unique), guessed_s)

    def _doubt_trades(self, twins: int, guessed_s: int) -> None:
        if twins:
            self.source.warn(f"{twins} trades are just like another, and both count")
        if guessed_s > self.source.step_s:
            self.source.warn(
                f"its trades are taken to last {describe_length(guessed_s)}, as their times "
                "suggest: to be sure, add a column `end`"
            )

    def _add_limit(self, pick: Pick, limits: Series) -> None:
        if pick.column == "charge_limit_mw" and (limits.values <= 0).all():  # charging as negative
            limits = replace(limits, values=np.abs(limits.values))
        if pick.column != "available_share" and (below := limits.values < 0).any():
            raise InputError(
                f"{pick.column} is {limits.values[below][0]:g} at {iso(limits.starts_s[below][0])}"
                ": give a limit as 0 or more, or leave it blank for none"
            )
        if len(limits.values):
            self.source.add(combined(self._converted(pick, limits)))

    def _add_trades(self, pick: Pick, each: Spans, volumes: Floats, has_ids: bool) -> None:
        """Without ids, prices go on as money per hour, which adds up, and the join divides it."""
        prices, origin = np.full(len(volumes), np.nan), ""
        for of_price, column in zip(self.picks, self.values[each.order].T, strict=True):
            priced = ~np.isnan(column) & (has_ids | ~np.isnan(volumes))
            if of_price.column == "intraday" and priced.any():
                prices[priced], unit = to_price(column[priced], of_price.unit_text, self.source)
                origin = f"{self.header.title(of_price)}, {unit}"
        if not (used := ~(np.isnan(volumes) & np.isnan(prices))).any():
            return
        trades = self._converted(pick, self._given(pick, each, volumes, used))
        if has_ids:
            rows = [self.rows[index] for index in each.order[used]]
            add_listed_trades(self.header, rows, trades, prices[used], self.source)
            return
        self.source.add(combined(trades := replace(trades, made_s=None)))
        if origin:
            money = np.where(trades.values == 0, 0, prices[used] * trades.values)
            paid = replace(trades, column="intraday", values=money, origin=origin, is_money=True)
            self.source.series.append(combined(paid))

    def _given(self, pick: Pick, spans: Spans, values: Floats, kept: Flags | None = None) -> Series:
        made_s = spans.made_s if spans.made_s.any() else None
        title = self.header.title(pick)
        series = Series(pick.column, spans.starts_s, spans.ends_s, values, title, made_s)
        return series.where(~np.isnan(values) if kept is None else kept)

    def _converted(self, pick: Pick, given: Series) -> Series:
        if is_price(pick.column):
            prices, unit = to_price(given.values, pick.unit_text, self.source)
            unit = unit.replace("Wh", "W/h") if is_capacity_price(pick.column) else unit
            return replace(given, values=prices, origin=f"{given.origin}, {unit}")
        read_at_end = self.times.mark_ends or bool(self.times.stated_s.any())
        return to_mw(given, self._units[pick], self.source, read_at_end=read_at_end)

    @cached_property
    def _units(self) -> dict[Pick, Stated]:
        return cells.stated_units(self.picks, self.values)

    def _clash(self, spans: Spans, clashing: Ints, pick: Pick) -> InputError:
        rows = [self.rows[i] for i in np.sort(spans.order)]
        cure = "keep one. If the times are local, check --timezone"
        if (label := label_position(self.header, rows)) is not None:
            name, kinds = self.header.cells[label].strip(), distinct(rows, label)
            name = name if positions_of([name], self.header.cells) == [label] else f"#{label + 1}"
            cure = (
                f"{quoted(name)} tells them apart ({listed(kinds)}). Choose with "
                f"{option('where', quoted(f'{name}={kinds[0].strip()}'))}"
            )
            if looks_like_date(kinds[0]):
                cure += f", or give {option('columns', quoted(f'issue_time={name}'))}"
        numbers = [i for i in self.header.unused if names_periods(key(self.header.cells[i]))]
        if numbers and (label is None or self.header.times.time < label == numbers[0]):
            cure += f". If #{numbers[0] + 1} numbers periods, give --column time=#{numbers[0] + 1}"
        if is_summable(pick.column) and not self.source.settings.sum:
            cure += f". If they are parts of the farm, add them with {option('sum')}"
        if label is None and declared(pick.column).known is Known.AHEAD:
            cure += ". If they were issued at different times, say when in a column `issue_time`"
        return InputError(
            f"rows {listed([str(self.rows[i].number) for i in clashing])} give "
            f"{self.header.title(pick)} different values for "
            f"{iso(self.times.moments.times_s[clashing[0]])}: {cure}"
        )


def _last_word(series: Series) -> Series:
    """An outcome is known by its own clock. Of its revisions, the last counts."""
    if series.made_s is None:
        return series
    starts_s, from_end = np.unique(series.starts_s[::-1], return_index=True)
    ends_s = series.ends_s[::-1][from_end]
    ends_s[:-1] = np.minimum(ends_s[:-1], starts_s[1:])
    return Series(series.column, starts_s, ends_s, series.values[::-1][from_end], series.origin)
