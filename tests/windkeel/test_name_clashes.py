"""A folder in which the user has a `sim.py`, `planner.py` or `controller.py` of their own."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.environment import WINDKEEL, windkeel
from windkeel.name_clashes import PACKAGES

SCRIPT = [Path(sys.executable).with_name("windkeel")]


@pytest.mark.parametrize("own", ["sim.py", "planner.py", "controller.py", "sim/__init__.py"])
def test_the_import_names_the_file_and_the_cure(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).touch()
    done = subprocess.run(
        [sys.executable, "-c", "import windkeel"], cwd=tmp_path, capture_output=True, text=True
    )
    assert f"{tmp_path / own.split('/')[0]} hides Windkeel's own package" in done.stderr
    assert "rename it" in done.stderr


def test_a_plain_folder_of_that_name_hides_nothing(tmp_path):
    (tmp_path / "sim").mkdir()
    subprocess.run([sys.executable, "-c", "from windkeel import plan"], cwd=tmp_path, check=True)


@pytest.mark.parametrize("command", [WINDKEEL, SCRIPT], ids=["python -m", "script"])
def test_the_command_and_its_workers_look_past_them(tmp_path, command):
    for name in PACKAGES:
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong file was imported')")
    windkeel("init", cwd=tmp_path)
    study = "inputs/generated-example.csv --days 1 --workers 2 --strategy filter --strategy reserve"
    for arguments in (f"backtest {study}", "demo --days 1 --exit"):
        done = subprocess.run([*command, *arguments.split()], cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stderr
