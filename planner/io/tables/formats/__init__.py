"""Recognising a file by its content, and finding the table in it."""
