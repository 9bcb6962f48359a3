"""Fetching prices from public services."""
