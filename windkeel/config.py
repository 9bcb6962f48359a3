"""Loading config.toml."""

import difflib
import re
import tomllib
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError, model_validator
from pydantic_core import ErrorDetails

from controller.settings import Settings
from planner.errors import InputError
from planner.io.tables.text import decode, read_bytes
from sim.settings import SimulatorSettings

MAX_CONFIG_BYTES = 256 * 1024
SECRETS = {
    "password": "WINDKEEL_MQTT_PASSWORD",
    "token": "WINDKEEL_WEB_TOKEN or WINDKEEL_ENTSOE_TOKEN",
}
SHARED_KEYS = ("area", "exchange_rates")
STRING = r"""(?P<string>"[^"\n]*"|'[^'\n]*')"""
STRING_OR_COMMENT = re.compile(rf"{STRING}|#.*")
STRING_OR_ODD_SPACE = re.compile(rf"{STRING}|[\xa0\u2000-\u200b\u202f\u3000]")
TOML_HINTS = {
    r"=\s*[\u2018-\u201e]": 'Use straight quotes (") in place of curly ones.',
    r'"[^"]*\\': "Write a path with / or in single quotes.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point, and no thousands mark.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
    r"=\s*\d+:\d\d\s*(#|$)": 'Write a time of day in quotes, as "11:00".',
    r"=\s*-?[\d.]+\s*[A-Za-z%]": "Leave out the unit: the key names it.",
    r"=\s*[A-Za-z]": "Put text in quotes.",
}

Model = TypeVar("Model", bound=BaseModel)


class Config(Settings):
    """The whole of config.toml."""

    simulator: SimulatorSettings = SimulatorSettings()

    @model_validator(mode="before")
    @classmethod
    def _said_once(cls, sections: Any) -> Any:
        """Files and services are for one site, so either section can speak for both."""
        if not isinstance(sections, dict):
            return sections
        inputs, prices = sections.get("inputs", {}), sections.get("prices", {})
        if not isinstance(inputs, dict) or not isinstance(prices, dict):
            return sections
        shared = {key: value for key, value in (inputs | prices).items() if key in SHARED_KEYS}
        market = sections.get("market")
        if isinstance(market, dict) and isinstance(market.get("area"), str):
            shared.setdefault("area", market["area"])
        return sections | {"inputs": shared | inputs, "prices": shared | prices}

    @model_validator(mode="after")
    def _orders_have_a_way(self) -> Self:
        if self.exchange and not self.bids.portfolio:
            raise ValueError("[exchange] needs portfolio and area_code under [bids]")
        if self.bids.portfolio and not (self.exchange or self.bids.contracts_file):
            raise ValueError("[bids]: a Nord Pool order needs contracts_file, or [exchange]")
        return self


def load_config(path: Path) -> Config:
    """Read and check a config file. Paths in it are relative to its folder."""
    try:
        config = validated(Config, _read_toml(path))
    except ValidationError as error:
        faults = (f"{path}: {_explain(fault)}" for fault in error.errors())
        raise InputError("\n".join(faults)) from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a config") from None
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    # One name must give one topic, however an editor stored its accents.
    site = config.site.model_copy(update={"name": unicodedata.normalize("NFC", config.site.name)})
    return _anchored(config.model_copy(update={"site": site}), path.absolute().parent)


def validated(model: type[Model], values: dict[str, Any]) -> Model:
    """Check settings, and take those that can mean just one thing: `"eur"`, or a quoted number."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        for fault in error.errors():
            if isinstance(fault["input"], str) and (meant := _meant(fault)) is not None:
                with suppress(LookupError, TypeError):
                    section: Any = values
                    for part in fault["loc"][:-1]:
                        section = section[part]
                    section[fault["loc"][-1]] = meant
    return model.model_validate(values)


def _meant(fault: ErrorDetails) -> str | int | None:
    text = str(fault["input"]).strip()
    if fault["type"] == "string_pattern_mismatch" and "[A-Z]{3}" in fault["msg"]:
        return text.upper() if re.fullmatch("[A-Za-z]{3}", text) else None
    number = re.fullmatch(r"([+-]?[0-9]{1,9})(\.0*)?", text)
    return int(number[1]) if number and fault["type"] in ("literal_error", "int_type") else None


def _read_toml(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise InputError(
            "does not exist: name a file with --config, or write one with `windkeel init`"
        )
    content = read_bytes(path, MAX_CONFIG_BYTES)
    if len(content) > MAX_CONFIG_BYTES:
        raise InputError(f"is over {MAX_CONFIG_BYTES // 1024} KiB, too large for a config")
    text, guessed = decode(content)
    if not text.strip():
        raise InputError("is empty: write a starter config with `windkeel init`")
    text = STRING_OR_ODD_SPACE.sub(lambda found: found["string"] or " ", text)
    if guessed:  # in a comment, a wrong letter does no harm
        for number, line in enumerate(text.split("\n"), 1):
            if not STRING_OR_COMMENT.sub(lambda found: found["string"] or "", line).isascii():
                raise InputError(f"has an unknown code page, on line {number}: save it as UTF-8")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}{_toml_hint(text, str(error))}") from None


def _toml_hint(text: str, message: str) -> str:
    """The likely cause of a syntax error. The line is not shown, since it may hold a secret."""
    found = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1 if found else -1]
    return next((f". {hint}" for sign, hint in TOML_HINTS.items() if re.search(sign, line)), "")


def _anchored(section: Model, folder: Path) -> Model:
    changes: dict[str, Any] = {}
    for name, value in section:
        if isinstance(value, Path):
            changes[name] = folder / _expanded(name, value)
        elif isinstance(value, BaseModel):
            changes[name] = _anchored(value, folder)
    return section.model_copy(update=changes)


def _expanded(key: str, path: Path) -> Path:
    if "\0" not in str(path):
        with suppress(RuntimeError):  # ~name, for a user who does not exist
            return path.expanduser()
    raise InputError(f"{key} in the config is {str(path)!r:.60}, which is no path on this machine")


def _explain(fault: ErrorDetails) -> str:
    names = [part for part in fault["loc"] if isinstance(part, str)]
    if not names:  # a check across sections names its own place
        return fault_cause(fault).removeprefix(": ")
    *parents, key = names
    place = f"[{'.'.join(parents)}] {key}" if parents else f"[{key}]"
    if fault["type"] == "extra_forbidden":
        return f"{place} is not a setting. {_suggestion(parents, key)}"
    return place + fault_cause(fault)


def fault_cause(fault: ErrorDetails) -> str:
    """What is wrong with a setting, worded to follow its name."""
    if fault["type"] == "missing":
        return " is missing, and has no default"
    if fault["type"] == "string_pattern_mismatch" and "[A-Z]{3}" in fault["msg"]:
        return f" is {fault['input']!r:.60}: write a currency as three letters, such as EUR"
    if fault["type"] == "value_error":
        return f": {fault['msg'].removeprefix('Value error, ')}"
    return f" is {fault['input']!r:.60}: {fault['msg'][0].lower()}{fault['msg'][1:]}"


def _suggestion(parents: list[str], key: str) -> str:
    if parents == ["exchange"] and key in ("username", "password", "client_id", "client_secret"):
        return f"Secrets come from the environment: set WINDKEEL_EXCHANGE_{key.upper()}."
    if key in SECRETS:
        return f"Secrets come from the environment: set {SECRETS[key]}."
    known = _keys(parents)
    homes = [section for section in Config.model_fields if key in _keys([section])]
    if homes and not difflib.get_close_matches(key, known, cutoff=0.8):
        return f"It belongs under [{homes[0]}]."
    if close := difflib.get_close_matches(key.lower(), known, n=1):
        return f"Did you mean {close[0]}?"
    return f"The choices are {', '.join(known)}."


def _keys(sections: list[str]) -> list[str]:
    model: type[BaseModel] = Config
    is_named = False  # the part after a table of tables is a user's name, whatever it looks like
    for section in sections:
        field = None if is_named else model.model_fields.get(section)
        is_named = field is not None and get_origin(field.annotation) is dict
        if field:
            kinds = (field.annotation, *get_args(field.annotation))
            models = (k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel))
            model = next(models, model)
    return list(model.model_fields)
