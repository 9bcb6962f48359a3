"""The commands that use a store, also one of the first release and for a user who cannot write."""

import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from typer.testing import CliRunner

from controller.store import read_history
from controller.store.database import open_for_writing, verify
from planner.model.market import MarketRules
from tests.support.environment import free_port
from tests.support.price_services import PriceServices
from tests.support.processes import RELEASED_CONFIG, Deployment
from windkeel.application import build_app

VERSION_1 = RELEASED_CONFIG.with_name("store-version-1.db")
MARKET = MarketRules()
AS_A_READER = """
import os, sys
import controller.store.database
from windkeel.application import build_app
app = build_app(["backup"])
if os.geteuid() == 0:
    os.setgroups([]); os.setgid(65534); os.setuid(65534)
assert not os.access(sys.argv[1], os.W_OK)
app(sys.argv[2:])
"""


def run(site, command, *arguments):
    line = [command, *map(str, arguments), "--config", str(site.config)]
    return CliRunner().invoke(build_app([command]), line, catch_exceptions=False).output


def test_a_store_of_version_1_is_read_as_it_is_and_gives_the_same_once_upgraded(tmp_path):
    site = Deployment(tmp_path, free_port(), mqtt={"embedded": True})
    shutil.copy(VERSION_1, site.store)
    ledger = run(site, "export")
    assert len(ledger.splitlines()) == 25
    run(site, "report", tmp_path / "report.html")
    assert "Operation of example" in (tmp_path / "report.html").read_text()
    assert "is sound, at version 1" in run(site, "check")
    run(site, "backup", tmp_path / "copy.db")
    assert verify(tmp_path / "copy.db", MARKET, "example") == 1
    assert site.store.read_bytes() == VERSION_1.read_bytes()

    open_for_writing(site.store, MARKET).close()
    assert (verify(site.store, MARKET, "example"), run(site, "export")) == (3, ledger)


def test_fetch_warns_of_a_service_that_has_had_no_prices_for_days(tmp_path):
    with PriceServices() as services:
        services.day_ahead, services.imbalance = lambda _: 50.0, lambda _: None
        prices = {"service": "energinet", "area": "DK1", "url": services.url, "history_days": 4}
        assert "has given no imbalance" in run(Deployment(tmp_path, 1883, prices=prices), "fetch")


@pytest.mark.parametrize(
    ("folder_mode", "journal"),
    [(0o555, False), (0o555, True), (0o777, False)],
    ids=["stopped", "with a journal", "in an open folder"],
)
def test_a_user_who_may_only_read_a_stopped_store_can_back_it_up(tmp_path, folder_mode, journal):
    with TemporaryDirectory() as name:  # no other user can reach tmp_path
        site, out = Deployment(Path(name, "site"), 1883), Path(name, "out")
        with closing(open_for_writing(shutil.copy(VERSION_1, tmp_path / "a.db"), MARKET)) as live:
            with live:
                live.execute("DELETE FROM settlements WHERE start_s % 7200 = 0")
            if not journal:
                live.close()
            for ending in ("", "-wal")[: 1 + journal]:
                shutil.copy(tmp_path / f"a.db{ending}", f"{site.store}{ending}")
                Path(f"{site.store}{ending}").chmod(0o444)
        out.mkdir()
        for folder, mode in ((Path(name), 0o755), (out, 0o777), (site.folder, folder_mode)):
            folder.chmod(mode)
        before = set(site.folder.iterdir())
        line = [site.store, "backup", out / "copy.db", "--config", site.config]
        done = subprocess.run(
            [sys.executable, "-c", AS_A_READER, *line], capture_output=True, text=True, cwd=out
        )
        assert done.returncode == 0, done.stderr
        assert set(site.folder.iterdir()) == before
        assert len(read_history(out / "copy.db", MARKET).ledger) == 12
