"""The docs are held against the code."""

import json
import re
import tomllib

import pytest

from controller.core.alarm_kinds import ALARMS
from controller.core.messages import (
    Activation,
    BatteryReading,
    Command,
    Fill,
    LimitOrder,
    MeterReading,
    Setpoint,
    Tick,
    WindReading,
)
from controller.transport.mqtt.payloads import MODELS, decode
from sim.faults import FAULTS
from tests.support.environment import ROOT
from tests.support.reference import PAGES
from tests.support.sites import make_settings

DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "".join(path.read_text(encoding="utf-8") for path in DOCS)


def doc(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def in_controller(pattern):
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "controller").rglob("*.py"))
    return {found for source in sources for found in re.findall(pattern, source)}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_generated_pages_are_current(path):
    assert path.read_text(encoding="utf-8") == PAGES[path](), "run `make docs`"


@pytest.mark.parametrize("path", [*DOCS, ROOT / "CONTRIBUTING.md"], ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", path.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose)
    for target, anchor in links:
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = DOCS[0].read_text(encoding="utf-8")
    assert [path.name for path in DOCS[1:] if f"(docs/{path.name})" not in readme] == ["index.md"]


@pytest.mark.parametrize(
    ("topic", "kind"),
    [
        ("wind", WindReading),
        ("battery", BatteryReading),
        ("meter", MeterReading),
        ("trade", Fill),
        ("limit", LimitOrder),
        ("activation", Activation),
        ("command", Command),
        ("setpoint", Setpoint),
        ("clock", Tick),
    ],
)
def test_each_topics_example_is_valid_and_has_every_key(topic, kind):
    example = re.search(rf"### `{topic}`.*?```json\n(.*?)```", doc("mqtt.md"), re.DOTALL)[1]
    assert isinstance(decode(kind, example.encode()), kind)
    assert json.loads(example).keys() == MODELS[kind].model_fields.keys()


@pytest.mark.parametrize("page", ["signals.md", "tutorial.md"])
def test_each_mapping_in_the_docs_is_valid(page):
    blocks = re.findall(r"```toml\n(.*?)```", doc(page), re.DOTALL)
    mappings = [tomllib.loads(block) for block in blocks if "[signals]" in block]
    assert mappings
    assert all(make_settings(**sections).is_mapped for sections in mappings)


def test_the_tutorials_registers_are_those_of_the_example():
    taught = tomllib.loads(
        re.search(r"```toml\n(\[modbus.*?)```", doc("tutorial.md"), re.DOTALL)[1]
    )
    assert taught.items() <= tomllib.loads((ROOT / "deploy/modbus-plant.toml").read_text()).items()


def test_every_alarm_is_declared_and_every_declared_one_can_be_raised():
    raised = in_controller(r'alarms\.update\(\s*"([a-z-]+)"')
    raised |= in_controller(r'"([a-z-]+)": self.*trouble') | in_controller(r'yield "([a-z-]+)", ')
    assert len(raised) > 30
    assert raised - ALARMS.keys() == set()
    assert ALARMS.keys() - in_controller(r'"([a-z-]+)"(?!: AlarmKind)') == set()


def test_every_cause_and_fault_is_documented():
    causes = in_controller(r'RejectedError\(\s*"([a-z-]+)"')
    causes |= in_controller(r'faulty\([^"()]*"([a-z-]+)"')
    assert [code for code in FAULTS if f"`{code}`" not in MANUAL] == []
    assert len(causes) > 4
    assert [cause for cause in causes if f"`{cause}`" not in MANUAL] == []
