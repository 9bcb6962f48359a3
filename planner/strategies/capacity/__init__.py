"""Sharing the battery between ancillary services and the day-ahead schedule."""
