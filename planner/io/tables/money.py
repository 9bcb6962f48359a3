"""The unit of a price, as headers in many languages spell it."""

import re
import unicodedata
from typing import NamedTuple

CODES = ("EUR", "DKK", "NOK", "SEK", "GBP", "CHF", "PLN", "USD", "CZK", "HUF", "RON", "BGN")
SIGNS = {
    "EUR": "€ euro euros eura",
    "GBP": "£ pound pounds",
    "USD": "$",
    "PLN": "zł zl złoty zloty",
    "CZK": "kč kc",
    "HUF": "ft forint",
    "RON": "lei leu",
    "BGN": "лв leva",
    "CHF": "sfr franken",
    "TRY": "₺ tl",
    "UAH": "₴ грн",
    "JPY": "¥ 円",
    "INR": "₹",
}
CURRENCIES = {code.lower(): code for code in CODES} | {
    sign: code for code, signs in SIGNS.items() for sign in signs.split()
}
CROWNS = {"kr", "kroner", "kronor", "øre", "öre", "ore", "oere"}
"""Three countries have these."""
COINS = {
    "": "c ¢ ct cts cent cents centen centime centimes centimos céntimos cêntimos centesimi "
    "centai centi centu cnt snt sent senti sentti senttiä øre ore oere",
    "EUR": "eurocent eurocents eurocenten eurct eurc eurcent ceur cteur",
    "GBP": "p pence penny gbx",
    "SEK": "öre",
    "PLN": "gr grosz groszy",
    "CHF": "rp rappen",
    "RON": "bani",
    "CZK": "hal haléřů",
    "HUF": "fillér",
}
HUNDREDTHS = {coin: code for code, coins in COINS.items() for coin in coins.split()}
SHORT_COINS = {"c", "p", "gr", "rp", "hal", "sent"}
"""These mean money only right before "per kWh"."""
SHORT_COIN = re.compile(
    rf"(?<![^\W_])({'|'.join(SHORT_COINS)})(?: ?€|\.)?[ /_]+(?:p[a-z]+[ _]*)?kwh"
)
MONEY_WORDS = {*CURRENCIES, *HUNDREDTHS, *CROWNS} - SHORT_COINS
PER_MWH = {"mwh": 1.0, "kwh": 1e3}


class PriceUnit(NamedTuple):
    """What a text says of a price's unit. Each part may be missing.

    `coin` is a hundredth of the currency, and `unknown` a sign of money that is in no list here.
    """

    currency: str | None
    coin: str | None
    crowns: bool
    energy: str | None
    unknown: str | None

    @classmethod
    def of(cls, text: str) -> "PriceUnit":
        text = re.sub(
            r"(?<=[a-z])(?=Per|Eur|Cent)|(?<=Per)(?=[A-Z])", " ", text.replace("GBp", "GBX")
        )
        words = unit_words(text)
        energy = next((word for word in words if word in PER_MWH), None)
        short = SHORT_COIN.search(text.lower())
        coins = [word for word in words if word in HUNDREDTHS and word not in SHORT_COINS]
        coin = coins[0] if coins else short[1] if short else None
        currency = currency_of(text) or HUNDREDTHS.get(coin or "") or None
        crowns = bool(CROWNS & set(words))
        sign = re.search(r"(?:[([]\s*([^\s([/]+)|(?<![^\s_])([^\s([/_]{1,3})) ?/ ?[Mk]Wh", text)
        unknown = sign and not (currency or coin or crowns) and (sign[1] or sign[2])
        return cls(currency, coin, crowns, energy, unknown or None)

    @property
    def names_money(self) -> bool:
        return bool(self.currency or self.coin or self.crowns)

    @property
    def factor(self) -> float:
        """From this unit to whole currency per MWh."""
        return PER_MWH[self.energy or "mwh"] / (100 if self.coin else 1)


def unit_words(text: str) -> list[str]:
    """A header's words and signs, in lower case, with `PowerKW` split as `Power KW`."""
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"(?<=[a-z]{2})(?=MW|[kK]W|[A-Z]{3}$)", " ", text).lower()
    text = re.sub(r"\bp\.u\b|\bper unit\b", "pu", re.sub(r"\b([km]) (?=wh?\b)", r"\1", text))
    return re.findall(r"[^\W_]+|[%€£$¢₺₴¥₹]", text)


def currency_of(text: str) -> str | None:
    if known := [CURRENCIES[word] for word in unit_words(text) if word in CURRENCIES]:
        return known[-1]
    other = re.search(r"\b([A-Z]{3})( ?/ ?[Mk]Wh|/(?!\S))", text)
    return other[1] if other and other[1].lower() not in MONEY_WORDS else None
