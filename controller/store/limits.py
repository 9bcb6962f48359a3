"""Each input file's last good limits, which hold while the file cannot be read."""

import json
import sqlite3
from collections.abc import Mapping

import numpy as np

from controller.store.database import decoding
from controller.store.documents import load_document, save_document
from planner.model.table import Issues, Table

KIND, KEY = "limits", "files"


def limits_document(limits: Mapping[str, Table], since_s: int) -> str:
    """What is left of the limits from an interval on."""
    coming = {
        name: vars(table.window(max(table.start_s, since_s), table.end_s))
        for name, table in limits.items()
        if table.end_s > since_s
    }
    return json.dumps(coming, default=np.ndarray.tolist)


def save_limits(connection: sqlite3.Connection, document: str) -> None:
    save_document(connection, KIND, KEY, document)


@decoding("the announced limits")
def load_limits(connection: sqlite3.Connection) -> dict[str, Table]:
    return {
        name: Table(
            table["start_s"],
            table["step_s"],
            {column: np.array(values) for column, values in table["columns"].items()},
            {
                column: Issues(np.array(times_s, int), np.array(made_s, int), np.array(values))
                for column, (times_s, made_s, values) in table["issues"].items()
            },
        )
        for name, table in json.loads(load_document(connection, KIND, KEY) or "{}").items()
    }
