"""Calling for help: what a person is told and when, and getting it to them."""
