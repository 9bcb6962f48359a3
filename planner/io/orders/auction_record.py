"""An auction's record, as Nord Pool's Auction API gives it.

Source: the data contracts in github.com/NordPool/AuctionApi-StarterKit.
"""

from collections.abc import Iterator
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator
from pydantic.alias_generators import to_camel

from planner.errors import InputError
from planner.io.tables.limits import MAX_ROWS, require_at_most


class _Part(BaseModel):
    """Keys that are not needed are passed over."""

    model_config = ConfigDict(
        alias_generator=to_camel, allow_inf_nan=False, str_strip_whitespace=True
    )

    @model_validator(mode="before")
    @classmethod
    def _in_camel_case(cls, given: Any) -> Any:
        """A record that Nord Pool's .NET client has saved has `DeliveryStart`."""
        if not isinstance(given, dict):
            return given
        return {name[:1].lower() + name[1:]: value for name, value in given.items()}


class _Currency(_Part):
    currency_code: str
    min_price: float
    max_price: float

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.min_price >= self.max_price:
            raise ValueError("minPrice must be below maxPrice")
        return self


class _ListedContract(_Part):
    id: str
    delivery_start: str
    delivery_end: str


class _AreaContracts(_Part):
    area_code: str = ""
    contracts: list[_ListedContract]


class AuctionRecord(_Part):
    """The parts of an auction's record that an order needs."""

    id: str = Field(min_length=1)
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
        fault = max(error.errors(), key=lambda fault: len(fault["loc"]))
        path = ".".join(str(part) for part in fault["loc"] if "_" not in str(part))
        raise InputError(
            f"is not a whole record of an auction, so fetch it again: {path and path + ': '}"
            f"{fault['msg']}"
        ) from None
