import pytest

from tests.support.modbus import FakeDevice


@pytest.fixture
def device():
    with FakeDevice() as started:
        yield started
