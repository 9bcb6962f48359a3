"""Writes the reference pages that are generated from the code. `make docs` runs it."""

import json
import re
from types import NoneType
from typing import Literal, get_args, get_origin

import typer
from pydantic_core import to_jsonable_python

from controller.core.alarm_kinds import ALARMS
from controller.core.messages import Setpoint
from controller.daemon.wiring import Daemon
from controller.transport.mqtt.payloads import MODELS
from controller.transport.mqtt.transport import INBOUND
from controller.transport.protocol import Report
from controller.web import metrics
from controller.web.app import create_app
from planner.model.columns import COLUMNS, declared, service_columns
from planner.model.table import Table
from tests.controller.web.stage import Listener
from tests.support.environment import ROOT
from tests.support.sites import make_settings
from windkeel.application import build_app
from windkeel.config import Config

GENERATED = "<!-- Generated from the code by `make docs`. -->\n"
CONFIG_OPENING = """# Configuration

Every command reads `config.toml`, or the file named by `--config`. `windkeel init` writes a
commented one. A misspelt key is an error with a suggestion. Paths are relative to the file.
Power is in MW, energy in MWh, and prices are per MWh in the market's currency.

Secrets come from the environment alone:

| Variable | Use |
|---|---|
| `WINDKEEL_MQTT_PASSWORD` | The password for `[mqtt] username`. |
| `WINDKEEL_WEB_TOKEN` | The token for the [operator page](operator-page.md). |
| `WINDKEEL_ENTSOE_TOKEN` | The token for [ENTSO-E](prices.md). |
| `WINDKEEL_EXCHANGE_USERNAME`, `WINDKEEL_EXCHANGE_PASSWORD` | Your login at the exchange. |
| `WINDKEEL_EXCHANGE_CLIENT_ID`, `WINDKEEL_EXCHANGE_CLIENT_SECRET` | The client of its API. |
| `WINDKEEL_NOTIFY_URLS` | The Apprise addresses for [notifications](operations.md#notifications). |
| `WINDKEEL_PING_URL` | The address that is called each minute while all is well. |
"""
ALARMS_OPENING = """# Alarms

An alarm clears by itself once its cause is gone, except for `battery-reversed`. An urgent one is
[sent at once](operations.md#notifications).
"""
COLUMNS_OPENING = """# Columns

These are the columns of a [table](tables.md), besides `time`, `issue_time`, the wind's quantiles
`q00` to `q100`, and its equally likely scenarios from `s001` up. `NAME` is an ancillary product. A
power is the interval's mean, and a sale is positive.
"""
TOPICS_OPENING = """# Topics

They sit under `windkeel/<site name>/`. The daemon publishes at QoS 1, and takes any. A key with `?`
is optional.
"""
COMMANDS_OPENING = """# Commands

Every command takes `--config FILE`. Results go to stdout; logs, warnings and progress go to stderr.
Bad input exits 2 with its place, cause and cure. A broker, daemon or service that does not answer
exits 1.
"""


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    inner = (kind for kind in get_args(annotation) if kind not in (NoneType, ...))
    return [choice for kind in inner for choice in choices(kind)]


def key_row(name, field):
    default = "required"
    if not field.is_required():
        value = to_jsonable_python(field.get_default(call_default_factory=True))
        default = "" if value in (None, [], {}) else f"`{json.dumps(value)}`"
    allowed = ", ".join(f"`{json.dumps(choice)}`" for choice in choices(field.annotation))
    assert field.description, f"{name} has no docstring"
    return f"`{name}`", default, field.description + (f" Choices: {allowed}." if allowed else "")


def section(heading, model):
    rows = [key_row(*item) for item in model.model_fields.items()]
    summary = model.__doc__.splitlines()[0]
    return f"{heading}\n\n{summary}\n\n{table(('Key', 'Default', 'Meaning'), rows)}"


def configuration_page():
    sections = [GENERATED + CONFIG_OPENING]
    for name, field in Config.model_fields.items():
        if get_origin(field.annotation) is dict:
            sections.append(section(f"## [{name}.NAME]", get_args(field.annotation)[1]))
        else:
            sections.append(
                section(f"## [{name}]", (*get_args(field.annotation), field.annotation)[0])
            )
        if name in ("signals", "outputs"):
            first, *_ = field.annotation.model_fields.values()
            place = get_args(first.annotation)[0]
            sections.append(section(f"### The keys of each of the {name}", place))
    return "\n".join(sections)


def parameter_row(parameter):
    kind = parameter.type_descriptor.annotation
    value = parameter.metavar or "|".join(map(str, choices(kind)))
    if parameter.param_type_name == "argument":
        name = (value or parameter.name.upper()).strip("[].") + "..." * (parameter.nargs == -1)
    else:
        name = parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {value or 'N'}"
    has_default = parameter.default is not False and parameter.default not in (None, ())
    return f"`{name}`", parameter.help + has_default * f" Default: `{parameter.default}`."


def commands_page():
    sections, reading_flags = [GENERATED + COMMANDS_OPENING], {}
    for name, command in typer.main.get_command(build_app()).commands.items():
        shared = [p for p in command.params if p.rich_help_panel == "Reading tables"]
        reading_flags |= dict(map(parameter_row, shared))
        own = [
            p for p in command.params if p not in shared and (p.name != "config" or not p.default)
        ]
        text = f"## windkeel {name}\n\n{command.help}"
        text += " It takes the [reading flags](#reading-flags).\n" if shared else "\n"
        text += "\n" + table(("Argument", "Meaning"), map(parameter_row, own)) if own else ""
        sections.append(text)
    opening = (
        "## Reading flags\n\nThese say how to read a [table](tables.md), and override `[inputs]`."
    )
    return "\n".join(
        [*sections, f"{opening}\n\n{table(('Flag', 'Meaning'), reading_flags.items())}"]
    )


def keys_of(name, schema):
    """The keys that need no words share a line with their like."""
    rows = []
    for key, field in schema["properties"].items():
        text = json.dumps(field)
        kinds = [f"[{kind}](#{kind.lower()})." for kind in re.findall(r'schemas/(\w+)"', text)]
        words = ", ".join(f"`{word}`" for word in field.get("enum", ()))
        meaning = " ".join(filter(None, [*kinds, words, field.get("description")]))
        if rows and not meaning and not rows[-1][1]:
            rows[-1][0] += f", `{key}`"
        else:
            rows.append([f"`{key}`", meaning])
    lines = (f"- {keys}{': ' * bool(text)}{' '.join(text.split())}\n" for keys, text in rows)
    return f"### {name}\n\n{schema['description']}\n\n{''.join(lines)}"


def route_row(path, route):
    answer = re.search(r'schemas/(\w+)"', json.dumps(route["responses"]["200"]))
    meaning = route["description"] + (
        f" See [{answer[1]}](#{answer[1].lower()})." if answer else ""
    )
    queries = (
        f"`{each['name']}`: {each['description']}"
        + (" Default: {default}, at most {maximum}." * ("maximum" in each["schema"])).format_map(
            each["schema"]
        )
        for each in route.get("parameters", ())
        if each["in"] == "query"
    )
    return f"`{path}`", meaning, " ".join(queries)


def api_page():
    settings = make_settings()
    snapshot = Daemon(settings, Listener()).snapshot
    openapi = create_app(settings, lambda: snapshot).openapi()
    routes = (route_row(path, methods["get"]) for path, methods in openapi["paths"].items())
    schemas = openapi["components"]["schemas"].items()
    measured = (
        (f"`{each.name}{'_total' * (each.type == 'counter')}`", each.documentation)
        for each in metrics.SiteCollector(settings, snapshot, Table(0, 1, {})).collect()
    )
    return "\n".join(
        [
            f"{GENERATED}# The API and metrics\n\n{openapi['info']['description']}",
            "`/api/openapi.json` has every type.\n",
            f"## Routes\n\n{table(('Route', 'Answer', 'Query'), routes)}",
            f"## Metrics\n\n{metrics.SiteCollector.__doc__}\n",
            table(("Metric", "Meaning"), measured),
            "## Keys\n",
            *(keys_of(name, schema) for name, schema in schemas if "ValidationError" not in name),
        ]
    )


def alarms_page():
    rows = [
        (f"`{code}`", kind.meaning, kind.advice or "", "no" if kind.can_wait else "yes")
        for code, kind in ALARMS.items()
    ]
    return f"{GENERATED}{ALARMS_OPENING}\n{table(('Code', 'Meaning', 'To do', 'Urgent'), rows)}"


def columns_page():
    rows = [
        (
            f"`{name.replace('afrr_up', 'NAME')}`",
            column.holds,
            column.unit,
            column.known.name.lower().replace("_", " "),
            "yes" * column.exact,
        )
        for name in (*COLUMNS, *service_columns("afrr_up"))
        for column in [declared(name)]
    ]
    header = ("Column", "Holds", "Unit", "Known", "Needs its exact header")
    return f"{GENERATED}{COLUMNS_OPENING}\n{table(header, rows)}"


def topics_page():
    def keys(kind):
        fields = MODELS[kind].model_fields.items()
        return ", ".join(f"`{name}`" + "?" * (not field.is_required()) for name, field in fields)

    rows = [(name, "to the daemon", keys(kind)) for name, kind in INBOUND.items()]
    rows += [("setpoint", "from it, never retained", keys(Setpoint))]
    rows += [(name, "from it, retained", "") for name in get_args(Report)]
    linked = [(f"[`{name}`](mqtt.md#{name})", *rest) for name, *rest in rows]
    return f"{GENERATED}{TOPICS_OPENING}\n{table(('Topic', 'Way', 'Keys'), linked)}"


PAGES = {
    ROOT / "docs" / "alarms.md": alarms_page,
    ROOT / "docs" / "columns.md": columns_page,
    ROOT / "docs" / "topics.md": topics_page,
    ROOT / "docs" / "api.md": api_page,
    ROOT / "docs" / "configuration.md": configuration_page,
    ROOT / "docs" / "commands.md": commands_page,
}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8")
