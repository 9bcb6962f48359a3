"""Which readings to believe, and what they say of the plant."""
