"""Loading config.toml."""

import difflib
import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from controller.settings import Settings
from planner.errors import InputError
from sim.settings import SimulatorSettings

MAX_CONFIG_BYTES = 256 * 1024
SECRETS = {
    "password": "WINDKEEL_MQTT_PASSWORD",
    "token": "WINDKEEL_WEB_TOKEN or WINDKEEL_ENTSOE_TOKEN",
}

Model = TypeVar("Model", bound=BaseModel)


class Config(Settings):
    """The whole of config.toml."""

    simulator: SimulatorSettings = SimulatorSettings()


def load_config(path: Path) -> Config:
    """Read and check a config file. Paths in it are relative to its folder."""
    try:
        config = Config.model_validate(tomllib.loads(_read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a config") from None
    except ValidationError as error:
        faults = (f"{path}: {_explain(fault)}" for fault in error.errors())
        raise InputError("\n".join(faults)) from None
    return _anchored(config, path.absolute().parent)


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_CONFIG_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist: name a file with --config, or write one with `windkeel init`"
        ) from None
    if len(content) > MAX_CONFIG_BYTES:
        raise InputError(f"{path} is over {MAX_CONFIG_BYTES // 1024} KiB, too large for a config")
    return content.decode("utf-8-sig")


def _anchored(section: Model, folder: Path) -> Model:
    changes: dict[str, Any] = {}
    for name, value in section:
        if isinstance(value, Path):
            changes[name] = folder / value.expanduser()
        elif isinstance(value, BaseModel):
            changes[name] = _anchored(value, folder)
    return section.model_copy(update=changes)


def _explain(fault: ErrorDetails) -> str:
    *parents, key = [part for part in fault["loc"] if isinstance(part, str)] or [""]
    place = f"[{'.'.join(parents)}] {key}" if parents else f"[{key}]"
    if fault["type"] == "extra_forbidden":
        return f"{place} is not a setting. {_suggestion(parents, key)}"
    if fault["type"] == "missing":
        return f"{place} is missing, and has no default"
    if fault["type"] == "value_error":
        return f"{place}: {fault['msg'].removeprefix('Value error, ')}"
    return f"{place} is {fault['input']!r:.60}: {fault['msg'][0].lower()}{fault['msg'][1:]}"


def _suggestion(parents: list[str], key: str) -> str:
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
    for section in sections:
        if field := model.model_fields.get(section):
            kinds = (field.annotation, *get_args(field.annotation))
            models = (k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel))
            model = next(models, model)
    return list(model.model_fields)
