"""Days' orders as their files hold them, and what a price taker gets for them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError, model_validator

from planner.errors import InputError
from planner.io.tables.formats.content import file_content
from planner.io.tables.text import decode

TIE = 0.01
"""Blocks whose gains differ by less than this much money may each have been accepted."""


class _Filed(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class FiledCurve(_Filed):
    time: AwareDatetime
    points: list[tuple[float, float]] = Field(min_length=2)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(self.points)):
            raise ValueError("a curve's prices must rise, and its volumes may not fall")
        return self

    def sold_mw(self, price: float) -> float:
        """Between points a curve is a straight line, and beyond them it stays level."""
        sold_mw = self.points[0][1]
        for (low, low_mw), (high, high_mw) in pairwise(self.points):
            sold_mw += (high_mw - low_mw) * min(max((price - low) / (high - low), 0), 1)
        return sold_mw


class FiledBid(_Filed):
    time: AwareDatetime
    bid_mw: float


class FiledBlock(_Filed):
    price: float
    mw: list[Annotated[float, Field(ge=0)]]


class FiledOffer(_Filed):
    time: AwareDatetime
    steps: list[tuple[float, Annotated[float, Field(gt=0)]]]


class FiledOrders(_Filed):
    """A day's curves and group, or else its flat bids; and its offers of capacity."""

    curves: list[FiledCurve] = Field(default_factory=list)
    group: list[FiledBlock] = Field(default_factory=list)
    bids: list[FiledBid] = Field(default_factory=list)
    ancillary: dict[str, list[FiledOffer]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.curves and not self.bids and not self.ancillary:
            raise ValueError("there are neither curves nor bids")
        if any(len(block.mw) != len(self.curves) for block in self.group):
            raise ValueError("a block needs one volume for each curve")
        return self

    @property
    def times_s(self) -> list[int]:
        return [int(each.time.timestamp()) for each in self.curves or self.bids]

    def outcomes_mw(self, prices: Sequence[float]) -> Iterator[list[float]]:
        """The volumes with each block that gains most, and with none unless one gains."""
        if not self.curves:
            yield [bid.bid_mw for bid in self.bids]
            return
        curves_mw = [curve.sold_mw(p) for curve, p in zip(self.curves, prices, strict=True)]
        choices = [FiledBlock(price=0, mw=[0] * len(prices)), *self.group]
        gains = [
            sum(mw * (price - block.price) for mw, price in zip(block.mw, prices, strict=True))
            for block in choices
        ]
        for block, gain in zip(choices, gains, strict=True):
            if gain >= max(gains) - TIE:
                yield [a + b for a, b in zip(curves_mw, block.mw, strict=True)]


def read_orders(path: Path, products: Sequence[str] = ()) -> list[FiledOrders]:
    """A backtest's file with a line for each day, a day's bid file, or a folder of those."""
    endings = (".json", *(f".{name}.json" for name in products))
    files = (
        [file for end in endings for file in sorted(path.glob(f"????-??-??{end}"))]
        if path.is_dir()
        else [path]
    )
    days = []
    for file in files:
        try:
            days += [_day(place, text) for place, text in _documents(file).items()]
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    if not days:
        raise InputError(f"{path} holds no orders")
    return days


def _documents(file: Path) -> Mapping[str, str]:
    text = decode(file_content(file)).text
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        lines = enumerate(text.split("\n"), 1)
        return {f"line {number}: ": line for number, line in lines if line.strip()}
    return {"": text}


def _day(place: str, text: str) -> FiledOrders:
    try:
        return FiledOrders.model_validate_json(text)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise InputError(
            f"{place}not a day's orders: {where and where + ': '}{fault['msg']}"
        ) from None
