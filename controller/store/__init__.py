"""The SQLite store: plans, closed intervals, settlements, prices and the checkpoint."""

from controller.store.access import History, PriceCache, read_history

__all__ = ["History", "PriceCache", "read_history"]
