"""An auction's record, as Nord Pool's Auction API gives it.

Source: the data contracts in github.com/NordPool/AuctionApi-StarterKit.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import cache
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic.alias_generators import to_camel

from planner.errors import InputError
from planner.io.tables.limits import MAX_ROWS, require_at_most


def _moment_s(stamp: object) -> float:
    """The API's times are UTC, whether or not they say so."""
    moment = datetime.fromisoformat(str(stamp))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


Moment = Annotated[float, BeforeValidator(_moment_s)]


def named(value: str | int | None, names: Sequence[str]) -> str | None:
    """An enum's name in lower case. The API may send that, or its place among `names`."""
    if isinstance(value, int):
        return names[value] if 0 <= value < len(names) else str(value)
    return value and _folded(value)


def _folded(name: str) -> str:
    return name.lower().replace("_", "")


class Part(BaseModel):
    """Keys that are not needed are passed over."""

    model_config = ConfigDict(
        alias_generator=to_camel, allow_inf_nan=False, str_strip_whitespace=True
    )

    @model_validator(mode="before")
    @classmethod
    def _with_keys_in_camel_case(cls, given: Any) -> Any:
        """Their letter case is unverified, and Nord Pool's .NET client saves `DeliveryStart`."""
        if not isinstance(given, dict):
            return given
        keys = _keys(cls)
        return {keys.get(_folded(name), name): value for name, value in given.items()}


@cache
def _keys(part: type[Part]) -> dict[str, str]:
    return {_folded(name): to_camel(name) for name in part.model_fields}


class _Currency(Part):
    currency_code: str
    min_price: float
    max_price: float

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.min_price >= self.max_price:
            raise ValueError("minPrice must be below maxPrice")
        return self


class _ListedContract(Part):
    id: str
    delivery_start: str
    delivery_end: str


class _AreaContracts(Part):
    area_code: str = ""
    contracts: list[_ListedContract]


class PortfolioArea(Part):
    code: str | None = None
    curve_min_volume_limit: float | None = None
    curve_max_volume_limit: float | None = None
    auction_trading_resolution: int | None = Field(default=None, ge=0)


class _Portfolio(Part):
    name: str | None = None
    currency: str | None = None
    permission: str | int | None = None
    areas: list[PortfolioArea] | None = None


class AuctionRecord(Part):
    """The parts of an auction's record that an order needs."""

    id: str = Field(min_length=1)
    state: str | int | None = None
    portfolios: list[_Portfolio] | None = None
    close_for_bidding: str | None = None
    currencies: list[_Currency] | None = None
    contracts: list[_AreaContracts | _ListedContract]

    def contracts_by_area(self) -> Iterator[tuple[str, _ListedContract]]:
        """The API's older records list contracts with no area."""
        for each in self.contracts:
            if isinstance(each, _ListedContract):
                yield "", each
            else:
                yield from ((each.area_code, contract) for contract in each.contracts)


def auction_records(text: str) -> list[AuctionRecord]:
    """The records in a reply, which has one or a list of them."""
    require_at_most(text.count("{") + text.count("["), MAX_ROWS, "rows")
    try:
        if text.lstrip().startswith("{"):
            return [AuctionRecord.model_validate_json(text)]
        return TypeAdapter(list[AuctionRecord]).validate_json(text)
    except ValidationError as error:
        raise InputError(
            f"is not a whole record of an auction, so fetch it again: {first_fault(error)}"
        ) from None


def first_fault(error: ValidationError) -> str:
    """The deepest thing that is wrong with a reply, and where."""
    fault = max(error.errors(), key=lambda fault: len(fault["loc"]))
    path = ".".join(str(part) for part in fault["loc"] if "_" not in str(part))
    return f"{path and path + ': '}{fault['msg']:.200}"
