"""Trying it: the plant simulator, replays, backtests, studies and reports."""
