"""Small JSON documents that a part of the daemon takes up again after a restart."""

import sqlite3


def save_document(connection: sqlite3.Connection, kind: str, key: str, document: str) -> None:
    connection.execute("REPLACE INTO documents VALUES (?, ?, ?)", (kind, key, document))


def load_document(connection: sqlite3.Connection, kind: str, key: str) -> str | None:
    query = "SELECT document FROM documents WHERE kind = ? AND key = ?"
    row = connection.execute(query, (kind, key)).fetchone()
    return str(row[0]) if row else None
