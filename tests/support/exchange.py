"""A strict stand-in for Nord Pool's Auction API on loopback, after its starter kit.

It clears orders with code of its own, and notes in `offences` what no client may ever bring about.
"""

import base64
import json
import re
import threading
import uuid
from collections import defaultdict
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from planner.times import iso, seconds

LOGIN = {
    "WINDKEEL_EXCHANGE_USERNAME": "trader@farm",
    "WINDKEEL_EXCHANGE_PASSWORD": "pass w&rd",
    "WINDKEEL_EXCHANGE_CLIENT_ID": "client-7",
    "WINDKEEL_EXCHANGE_CLIENT_SECRET": "hush-hush",
}
ENUMS = {
    "auction": ["Open", "Closed", "ResultsPublished", "Cancelled"],
    "order": ["New", "Accepted", "Cancelled"],
    "side": ["Buy", "Sell"],
    "status": ["NotAvailable", "PreliminaryResults", "Final"],
}
KINDS = {"curveorders": "curves", "blockorders": "blocks"}
LIMITS = -600, 4000


class RefusalError(Exception):
    pass


class Exchange:
    """A context manager. `clock` gives its time, and `sections` go into a config.

    `script` has, for a request such as "POST blockorders", what befalls the next ones: "lost"
    (done, with no reply), a status (done, with that reply), "dropped", "late" (done at `land`),
    "refused", "busy", or a function to call once it is done. `always` has the same for all of them.
    `edits` has functions that change a request's replies, and `spell` one for the keys of all.
    """

    def __init__(self, market, clock):
        self.market, self.clock, self.numbers = market, clock, False
        self.edits, self.spell = {}, str
        self.orders, self.tokens, self.requests, self.offences = {}, set(), [], []
        self.script, self.always, self.unlisted, self._late = defaultdict(list), {}, set(), []
        self.delays_s, self.rejected_days, self.is_final = {}, set(), True
        self.price = lambda time_s: 20.0 + 70 * (time_s // 3600 % 24 in (16, 17, 18))
        self.area = {"code": "DK1", "curveMinVolumeLimit": -150, "curveMaxVolumeLimit": 30}
        self.portfolio = {"name": "P", "currency": "EUR", "permission": "WRITE"}

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.exchange = self
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{self._server.server_port}"
        self.sections = {
            "exchange": {"url": f"{url}/v1", "token_url": f"{url}/connect/token", "submit": True},
            "bids": {"order": "group", "portfolio": "P", "area_code": "DK1"},
        }
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def live(self, day, kind):
        return [
            order
            for order in self.orders.values()
            if order["auctionId"] == f"DA {day}" and kind in order and not order["cancelled"]
        ]

    def groups(self, day):
        return [order for order in self.live(day, "blocks") if order["comment"] != "by hand"]

    def sold_mw(self, day):
        """What the portfolio has sold, as a mean over each of the market's intervals."""
        sold = dict.fromkeys(self.contracts(day), 0.0)
        for _, _, volumes in self._cleared(day):
            for contract, volume in volumes.items():
                sold[contract] -= volume
        return np.reshape(list(sold.values()), (-1, self.market.step_s // 900)).mean(axis=1)

    def contracts(self, day):
        return {f"Q-{s}": s for s in range(*self.market.day_span_s(day), 900)}

    def add_foreign(self, day, kind, volume):
        """A trader's own order, for the day's first contract."""
        contract = next(iter(self.contracts(day)))
        points = [{"price": price, "volume": volume} for price in LIMITS]
        block = {
            "name": "mine",
            "price": 0,
            "periods": [{"contractId": contract, "volume": volume}],
        }
        offer = {"curves": {"contractId": contract, "curvePoints": points}, "blocks": block}[kind]
        head = {"auctionId": f"DA {day}", "portfolio": "P", "areaCode": "DK1", "comment": "by hand"}
        return self._keep(head | {kind: [offer]})

    def land(self):
        while self._late:
            self._carry_out(*self._late.pop())

    def answer(self, method, url, headers, body):
        """A status and a document, or None to hang up."""
        parts, query = urlsplit(url).path.split("/")[2:], dict(parse_qsl(urlsplit(url).query))
        name = f"{method} {parts[-1] if len(parts) == 3 else parts[0]}"
        self.requests.append(name)
        fault = self.script[name].pop(0) if self.script[name] else self.always.get(name)
        if fault == "late":
            self._late.append((method, parts, query, body))
        if fault in ("dropped", "late"):
            return None
        if fault in ("refused", "busy"):
            return 400 if fault == "refused" else 503, {
                "Message": f"No: {headers['Authorization']}"
            }
        if parts == ["token"]:
            return self._log_in(headers["Authorization"], dict(parse_qsl(body)))
        if headers["Authorization"].removeprefix("Bearer ") not in self.tokens:
            return 401, {}
        status, reply = self._carry_out(method, parts, query, body)
        if callable(fault):
            fault()
        if fault:
            return (fault, {}) if isinstance(fault, int) else None
        return status, self.edits[name](reply) if name in self.edits else reply

    def _log_in(self, basic, form):
        user, password, *client = LOGIN.values()
        asked = {"grant_type": "password", "scope": "auction_api"}
        is_client = basic == "Basic " + base64.b64encode(":".join(client).encode()).decode()
        if not is_client or form != asked | {"username": user, "password": password}:
            return 400, {"error": f"invalid_grant {form}"}
        self.tokens.add(token := f"token-{uuid.uuid4()}")
        return 200, {"access_token": token, "expires_in": 3600, "token_type": "Bearer"}

    def _carry_out(self, method, parts, query, body):
        try:
            match method, parts:
                case "GET", ["auctions"]:
                    return 200, self._listing(*map(seconds, query.values()))
                case "GET", ["auctions", auction, *part]:
                    return 200, self._read(date.fromisoformat(auction[-10:]), *part)
                case "POST", [route]:
                    return 201, self._shown(self._post(KINDS[route], json.loads(body)))
                case "PATCH", [route, order]:
                    return 200, self._patch(KINDS[route], self.orders[order], json.loads(body))
        except RefusalError as refusal:
            return 400, {"Message": str(refusal)}
        self.offences.append(f"{method} {parts}")
        return 404, {}

    def _enum(self, kind, name):
        return ENUMS[kind].index(name) if self.numbers else name

    def _state(self, day):
        auction = self.market.day_ahead(day)
        if self.clock() >= auction.results_s + self.delays_s.get(day, 0):
            return "ResultsPublished"
        return "Open" if self.clock() < auction.gate_s else "Closed"

    def _listing(self, from_s, to_s):
        days = (self.market.day_of(from_s) + timedelta(days=n) for n in range(3))
        gates_s = {day: self.market.day_ahead(day).gate_s for day in days}
        return [
            {"id": f"{name} {day}", "closeForBidding": iso(gate_s + later_s)}
            for day, gate_s in gates_s.items()
            for name, later_s in (("IDA", 3 * 3600), ("DA", 0))
            if from_s <= gate_s + later_s <= to_s
        ]

    def _read(self, day, part=None):
        spans = {
            name: {"deliveryStart": iso(s), "deliveryEnd": iso(s + 900)}
            for name, s in self.contracts(day).items()
        }
        if part is None:
            return {
                "id": f"DA {day}",
                "state": self._enum("auction", self._state(day)),
                "closeForBidding": iso(self.market.day_ahead(day).gate_s),
                "currencies": [{"currencyCode": "EUR", "minPrice": -600, "maxPrice": 4000}],
                "contracts": [
                    {"areaCode": "DK1", "contracts": [{"id": c} | s for c, s in spans.items()]}
                ],
                "portfolios": [self.portfolio | {"areas": [self.area]}],
            }
        if part == "orders":
            orders = [
                self._shown(order)
                for order in self.orders.values()
                if order["auctionId"] == f"DA {day}" and self.unlisted.isdisjoint(order)
            ]
            keys = {"curveOrders": "curves", "blockLists": "blocks"}
            return {key: [order for order in orders if kind in order] for key, kind in keys.items()}
        if self._state(day) != "ResultsPublished":
            raise RefusalError("There are no results yet.")
        return self._prices(day, spans) if part == "prices" else self._trades(day, spans)

    def _prices(self, day, spans):
        def areas(price):
            prices = [("DKK", 7.5 * price), ("EUR", price)]
            listed = [{"currencyCode": code, "marketPrice": each} for code, each in prices]
            return [
                {"areaCode": "DK1", "prices": listed},
                {"areaCode": "DK2", "prices": listed[:1]},
            ]

        priced = self.contracts(day).items()
        return {"contracts": [spans[name] | {"areas": areas(self.price(s))} for name, s in priced]}

    def _trades(self, day, spans):
        """Preliminary volumes are half the final ones. Another portfolio's are listed too."""
        status = self._enum("status", "Final" if self.is_final else "PreliminaryResults")
        results = [
            {"orderId": order["orderId"], "portfolio": "P", "areaCode": "DK1", "name": name}
            | {
                "trades": [
                    spans[contract]
                    | {"tradeId": contract, "price": 1, "status": status}
                    | {"volume": (volume if self.numbers else abs(volume)) / (2 - self.is_final)}
                    | {"side": self._enum("side", "Buy" if volume > 0 else "Sell")}
                    for contract, volume in volumes.items()
                    if volume
                ]
            }
            for order, name, volumes in self._cleared(day)
        ]
        return results + [each | {"portfolio": "Other"} for each in results]

    def _cleared(self, day):
        """Each order that traded, with a block's name, and the volume of each contract."""
        prices = {name: self.price(s) for name, s in self.contracts(day).items()}
        for order in self.live(day, "curves"):
            volumes = {}
            for curve in order["curves"]:
                points = zip(
                    *((p["price"], p["volume"]) for p in curve["curvePoints"]), strict=True
                )
                volumes[curve["contractId"]] = float(
                    np.interp(prices[curve["contractId"]], *points)
                )
            yield order, None, volumes

        def gain(block):
            return sum(
                (block["price"] - prices[p["contractId"]]) * p["volume"] for p in block["periods"]
            )

        for order in self.live(day, "blocks"):
            best = max(order["blocks"], key=gain)
            if gain(best) >= 0 and day not in self.rejected_days:
                yield order, best["name"], {p["contractId"]: p["volume"] for p in best["periods"]}

    def _shown(self, order):
        state = self._enum("order", "Cancelled" if order["cancelled"] else "Accepted")
        shown = {key: value for key, value in order.items() if key != "cancelled"}
        if "blocks" in order:
            return shown | {"blocks": [block | {"state": state} for block in order["blocks"]]}
        return shown | {"state": state}

    def _keep(self, order):
        order |= {"orderId": str(uuid.uuid4()), "cancelled": False}
        self.orders[order["orderId"]] = order
        return order

    def _post(self, kind, order):
        day = self._checked(kind, order, order[kind])
        if kind == "curves" and self.live(day, kind):
            raise RefusalError("There is a curve order for this portfolio and area.")
        if kind == "blocks" and self.groups(day):
            self.offences.append(f"{day}: a second group")
        if kind == "blocks" and not self.live(day, "curves"):
            self.offences.append(f"{day}: blocks with no curves")
        return self._keep(order)

    def _patch(self, kind, order, change):
        day = self._checked(kind, order, change[kind])
        if order["comment"] == "by hand":
            self.offences.append(f"{day}: a trader's order was changed")
        if change[kind]:
            self.offences.append(f"{day}: {kind} were added to those that stood")
        order[kind] += change[kind]
        order["cancelled"] = not change[kind]
        if not self.live(day, "curves") and self.groups(day):
            self.offences.append(f"{day}: blocks with no curves")

    def _checked(self, kind, order, offers):
        day = date.fromisoformat(order["auctionId"][-10:])
        if self._state(day) != "Open":
            raise RefusalError("The auction is closed.")
        if (order["portfolio"], order["areaCode"]) != ("P", "DK1") or len(offers) > 100:
            raise RefusalError("Unknown portfolio, or too many offers.")
        named = offers if kind == "curves" else [p for block in offers for p in block["periods"]]
        if not {each["contractId"] for each in named} <= self.contracts(day).keys():
            raise RefusalError("Unknown contract.")
        for curve in offers if kind == "curves" else ():
            prices, volumes = np.array([(p["price"], p["volume"]) for p in curve["curvePoints"]]).T
            is_sound = (np.diff(prices) > 0).all() and (np.diff(volumes) <= 0).all()
            is_within = self.area["curveMinVolumeLimit"] <= volumes.min()
            is_within &= volumes.max() <= self.area["curveMaxVolumeLimit"]
            if (prices[0], prices[-1]) != LIMITS or not is_sound or not is_within:
                raise RefusalError("The curve is not valid.")
        return day


class _Handler(BaseHTTPRequestHandler):
    wbufsize = -1

    def reply(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        if answer := self.server.exchange.answer(self.command, self.path, self.headers, body):
            spell = self.server.exchange.spell
            text = re.sub(r'"\w+":', lambda key: spell(key[0]), json.dumps(answer[1])).encode()
            self.send_response(answer[0])
            self.send_header("Content-Length", str(len(text)))
            self.end_headers()
            self.wfile.write(text)

    do_GET = do_POST = do_PATCH = do_DELETE = reply

    def log_message(self, *_):
        pass
