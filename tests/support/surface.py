"""Lists what outside programs can rely on, by using the product as they do.

`python -m tests.support.surface` prints the list. Run on a release, that is its file in
tests/released/.
"""

import dataclasses
import inspect
import json
import re
from contextlib import closing
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import httpx
import typer

import windkeel
from planner.io.writing import table_csv
from planner.model.columns import COLUMNS
from sim.synthetic import generate_table
from tests.support.environment import free_port
from tests.support.processes import Deployment, Mosquitto, Peer, wait_for
from tests.support.reference import choices
from windkeel.application import build_app
from windkeel.config import Config

FIRST_DAY = date(2026, 6, 1)
REQUIRED = " (required)"
"""Ends the line of anything that a caller must give. A later release may not add such a line."""


def python_api():
    for name in windkeel.__all__:
        thing = getattr(windkeel, name)
        yield f"python {name}"
        if inspect.isfunction(thing):
            yield from _arguments(name, thing)
        elif dataclasses.is_dataclass(thing):
            fields = (field.name for field in dataclasses.fields(thing))
            yield from (f"python {name}.{field}" for field in fields if field[0] != "_")
        elif not issubclass(thing, Exception):
            yield from _arguments(name, thing)
            for member in (member for member in vars(thing) if member[0] != "_"):
                yield f"python {name}.{member}"
                if callable(method := getattr(thing, member)):
                    yield from _arguments(f"{name}.{member}", method)


def _arguments(name, function):
    for argument in inspect.signature(function).parameters.values():
        yield f"python {name}({argument.name}) {argument.kind.description}"
        if argument.default is argument.empty and argument.kind is not argument.VAR_KEYWORD:
            yield f"python {name}({argument.name}){REQUIRED}"


def commands():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"command {name}"
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for parameter in command.params:
            is_argument = parameter in arguments
            for flag in [f"#{arguments.index(parameter) + 1}"] if is_argument else parameter.opts:
                yield f"command {name} {flag}"
                allowed = choices(parameter.type_descriptor.annotation)
                yield from (f"command {name} {flag} {choice}" for choice in allowed)
                if parameter.required:
                    yield f"command {name} {flag}{REQUIRED}"


def config_keys():
    for section, field in Config.model_fields.items():
        yield from _settings(f"config [{section}] ", field.annotation, field.is_required())


def _settings(prefix, annotation, is_required):
    """The keys of a section, and of the tables inside it."""
    for inner in get_args(annotation):
        yield from _settings(prefix, inner, is_required=False)
    for key, setting in getattr(annotation, "model_fields", {}).items():
        yield prefix + key
        yield from (f"{prefix}{key} = {choice}" for choice in choices(setting.annotation))
        yield from _settings(f"{prefix}{key}.", setting.annotation, is_required=False)
        if setting.is_required() and is_required:
            yield prefix + key + REQUIRED


def table_columns():
    for name, column in COLUMNS.items():
        yield f"column {name} in {column.unit}"
        yield from (f"column {name} as {alias}" for alias in column.aliases)


def outputs(folder):
    """Topics, payloads, routes, metrics and files, from a site that plays a day."""
    port = free_port()
    sections = {
        "controller": {"clock": "simulated"},
        "bids": {"order": "group"},
        "simulator": {"meter": True},
    }
    with (
        Mosquitto(folder) as broker,
        closing(Peer(broker.port).connected()) as peer,
        Deployment(folder, broker.port, web={"port": port}, **sections) as site,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as web,
    ):
        settings, table = site.settings, site.inputs / "table.csv"
        table.write_text(table_csv(generate_table(settings.plant, settings.market, FIRST_DAY, 30)))
        site.start().run("simulate", table, "--days", 1, "--fault", "garbage@23h")
        wait_for(lambda: peer.heard["status"][-1]["rejected"], "the last status")
        wait_for(lambda: peer.heard["position"], "the position")
        for topic in ("setpoint", "status", "plan", "position"):
            yield from _keys(f"topic {topic} ", peer.heard[topic])
        yield from _routes(web.get("/api/openapi.json").json())
        metrics = re.findall(r"(?m)^# TYPE (windkeel_\w+)", web.get("/metrics").text)
        yield from (f"metric {name}" for name in metrics)

        day = peer.heard["plan"][-1]["day"]
        yield from _columns("file bids.csv", (folder / "bids" / f"{day}.csv").read_text())
        document = json.loads((folder / f"bids/{day}.json").read_text())
        yield from _keys("file bids.json ", document | {"plan": None})  # that is the daemon's own
        yield from _columns("file ledger.csv", site.run("export").stdout)
        written = "--ledger", "ledger.csv", "--orders", "orders.jsonl"
        for command, *arguments in (
            ("plan", table, "--day", day),
            ("backtest", table, "--days", 2, "--strategy", "adaptive", *written),
            ("audit", "ledger.csv", table, "--orders", "orders.jsonl"),
            ("size", table, "--days", 1, "--power", 10, "--energy", 20, "--strategy", "filter"),
            ("status",),
        ):
            printed = site.run(command, *arguments, "--json", cwd=folder).stdout
            yield from _keys(f"json {command} ", json.loads(printed))
        days = (folder / "orders.jsonl").read_text().splitlines()
        yield from _keys("file orders.jsonl ", list(map(json.loads, days)))


def _columns(place, text):
    names = text.split("\n", 1)[0].split(",")
    return (f"{place} column {number} {name}" for number, name in enumerate(names, 1))


def _keys(place, value):
    if isinstance(value, list):
        for item in value:
            yield from _keys(place, item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{place}.{key}"
            yield from _keys(f"{place}.{key}", item)


def _routes(api):
    def fields(place, schema):
        if "$ref" in schema:
            schema = api["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        for inner in filter(None, [schema.get("items"), *schema.get("anyOf", ())]):
            yield from fields(place, inner)
        for key, inner in schema.get("properties", {}).items():
            yield f"{place}.{key}"
            yield from fields(f"{place}.{key}", inner)

    for path, methods in api["paths"].items():
        route = methods["get"]
        yield f"route {path}"
        yield from (f"route {path} ?{each['name']}" for each in route.get("parameters", ()))
        for content in route["responses"]["200"].get("content", {}).values():
            yield from fields(f"route {path} ", content["schema"])


def surface(folder):
    return {*python_api(), *commands(), *config_keys(), *table_columns(), *outputs(folder)}


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print(*sorted(surface(Path(scratch))), sep="\n")
