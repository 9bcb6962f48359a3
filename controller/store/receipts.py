"""Receipts in the store. The daemon and `windkeel confirm` each write those of their own."""

import json
import sqlite3
from datetime import date

from controller.core.trading.receipts import Handover, Receipt, Receipts
from controller.store.database import decoding
from controller.store.documents import save_document

KIND = "receipt"


def save_receipt(connection: sqlite3.Connection, receipt: Receipt) -> None:
    key = f"{receipt.day} {receipt.auction} {receipt.witness}"
    save_document(connection, KIND, key, json.dumps(receipt._asdict(), default=str))


@decoding("a receipt")
def load_receipts(
    connection: sqlite3.Connection, first_day: date = date.min, last_day: date = date.max
) -> list[Receipt]:
    rows = connection.execute(
        "SELECT document FROM documents WHERE kind = ? AND key BETWEEN ? AND ?",
        (KIND, str(first_day), f"{last_day}~"),
    )
    documents = (json.loads(text) for (text,) in rows)
    return [Receipt(**each | {"day": date.fromisoformat(each["day"])}) for each in documents]


def load_handover(
    connection: sqlite3.Connection, day: date, auction: str, revision: int
) -> Handover:
    receipts = Receipts()
    for receipt in load_receipts(connection, day, day):
        receipts.take(receipt)
    return receipts.handover(day, auction, revision)
