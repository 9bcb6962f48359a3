"""Turning what is known at some moment into a forecast."""
