"""Settings and fixtures for the whole suite."""

import pytest
from hypothesis import HealthCheck, settings

from tests.support.environment import SHARED, require

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    require(SHARED.is_dir(), "the reference data in ../shared")
    return SHARED
