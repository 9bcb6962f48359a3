"""What import-linter cannot hold of the layout."""

import re
from collections import Counter

from tests.support.environment import ROOT


def test_no_class_name_is_defined_twice():
    packages = ("planner", "controller", "sim", "windkeel")
    sources = (path.read_text() for name in packages for path in (ROOT / name).rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"(?m)^class (\w+)", text))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_the_core_and_the_entry_keep_few_loose_modules():
    for package in ("controller/core", "windkeel"):
        assert 1 < len(list((ROOT / package).glob("*.py"))) <= 7
