"""A real daemon calls a service on loopback, which may refuse or hang."""

import pytest

from controller.notify.courier import PING_VARIABLE, URLS_VARIABLE, notify_addresses
from tests.support.live import write_forecast
from tests.support.phone import SECRET, Phone
from tests.support.processes import wait_for


def test_an_alarm_outlives_refusals_and_a_kill_and_reaches_each_address_once(
    site, plant, monkeypatch
):
    with Phone() as working, Phone(503) as refusing, Phone(None) as hung, Phone() as watchdog:
        addresses = (f"{each.address}?rto=99" for each in (working, refusing, hung))
        monkeypatch.setenv(URLS_VARIABLE, " ".join(addresses))
        monkeypatch.setenv(PING_VARIABLE, watchdog.url)
        write_forecast(site, "today.csv", accepted_mw=50)
        site.start()
        plant.setpoint()
        wait_for(lambda: watchdog.calls, "a ping")
        plant.wind_mw = None
        wait_for(lambda: working.messages and refusing.calls and hung.calls, "the calls")
        stored = "SELECT 1 FROM documents WHERE document LIKE '%beginning%'"
        wait_for(lambda: site.query(stored), "the casebooks in the store")
        wait_for(lambda: site.logged("not delivered"), "the refusal in the log")
        site.kill()
        refusing.status, pings = 200, watchdog.calls
        site.start()
        wait_for(lambda: len(working.messages) > 1 and refusing.messages, "the second calls")
        assert working.subjects == ["wind-sensor", "died"]
        assert refusing.subjects == ["wind-sensor, died"]
        assert watchdog.calls == pings
        wait_for(lambda: hung.calls > 1, "a delivery that hangs")
        children = site.workers()
        assert site.stop() == 0
        wait_for(lambda: not any(each.is_running() for each in children), "its children's end")
    written = (path.read_bytes() for path in site.folder.rglob("*") if path.is_file())
    logs_and_store = b"".join(written)
    assert b"address 2 of WINDKEEL_NOTIFY_URLS answered HTTP 503" in logs_and_store
    assert SECRET.encode() not in logs_and_store


def test_check_sends_only_when_asked_and_names_no_secret(site):
    with Phone() as phone, Phone(401) as refusing:
        env = {URLS_VARIABLE: f"{phone.address}?format=html", PING_VARIABLE: phone.url}
        site.run("check", env=env)
        assert phone.calls == 0
        env[URLS_VARIABLE] += f", {refusing.address} nothing://{SECRET}"
        done = site.run("check", "--notify", env=env, expect=2)
    assert (phone.calls, len(phone.messages)) == (2, 1)
    assert "&nbsp;alarms&nbsp;" in phone.messages[0]["message"]  # it went as text, and was escaped
    assert "address 2 of WINDKEEL_NOTIFY_URLS answered HTTP 401" in done.stdout
    assert "address 3 of WINDKEEL_NOTIFY_URLS is not an address" in done.stdout
    assert SECRET not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("text", "urls"),
    [(" ", []), ("a://x?to=b,c,b://y\n c://z,", ["a://x?to=b,c", "b://y", "c://z"])],
)
def test_addresses_are_parted_only_where_another_begins(monkeypatch, text, urls):
    monkeypatch.setenv(URLS_VARIABLE, text)
    assert [address.url for address in notify_addresses()] == urls
