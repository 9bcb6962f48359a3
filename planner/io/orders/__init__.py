"""Writing bids as files that can be submitted."""
