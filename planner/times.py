"""Times are POSIX seconds inside (names end in `_s`) and ISO 8601 in UTC outside."""

from datetime import UTC, datetime

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86400


def iso(time_s: float) -> str:
    """Format as `2021-01-21T23:00:00Z`, with a fraction only where there is one."""
    return datetime.fromtimestamp(float(time_s), UTC).isoformat().replace("+00:00", "Z")


def seconds(iso_time: str) -> float:
    """Parse an ISO 8601 time that states its offset."""
    moment = datetime.fromisoformat(iso_time)
    if moment.tzinfo is None:
        raise ValueError(f"{iso_time!r} has no time zone: end it with Z or an offset")
    return moment.timestamp()
