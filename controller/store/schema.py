"""The store's tables. A released migration is never edited: a change is a new one at the end."""

APPLICATION_ID = 0x574B454C  # "WKEL"

VERSION_1 = """
CREATE TABLE identity (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE checkpoint (id INTEGER PRIMARY KEY CHECK (id = 1), document TEXT NOT NULL);
CREATE TABLE plans (
    day TEXT PRIMARY KEY, made_s REAL NOT NULL, kind TEXT NOT NULL, document TEXT NOT NULL
);
CREATE TABLE intervals (
    start_s INTEGER PRIMARY KEY, bid_mw REAL NOT NULL, wind_mw REAL NOT NULL, available_mw REAL,
    battery_mw REAL NOT NULL, discharge_mw REAL NOT NULL, energy_mwh REAL,
    baseline_bid_mw REAL NOT NULL, baseline_mw REAL NOT NULL, coverage REAL NOT NULL,
    scheduled_mw REAL NOT NULL, charge_reserve_mw REAL NOT NULL, discharge_reserve_mw REAL NOT NULL
);
CREATE TABLE settlements (
    start_s INTEGER PRIMARY KEY REFERENCES intervals, bid_mw REAL NOT NULL, wind_mw REAL NOT NULL,
    day_ahead REAL, up REAL, down REAL, provisional INTEGER NOT NULL,
    day_ahead_money REAL, imbalance_money REAL, wear_money REAL NOT NULL,
    baseline_day_ahead_money REAL, baseline_imbalance_money REAL
);
CREATE TABLE series (
    source TEXT, time_s INTEGER, name TEXT, value REAL NOT NULL, PRIMARY KEY (source, time_s, name)
) WITHOUT ROWID;
CREATE TABLE readings (
    time_s INTEGER, sensor TEXT, power_mw REAL NOT NULL, available_mw REAL, energy_mwh REAL,
    PRIMARY KEY (time_s, sensor)
) WITHOUT ROWID;
"""

VERSION_2 = """
ALTER TABLE intervals ADD COLUMN meter_mw REAL;
ALTER TABLE intervals ADD COLUMN meter_blind_share REAL NOT NULL DEFAULT 0;
ALTER TABLE settlements ADD COLUMN meter_mw REAL;
ALTER TABLE settlements ADD COLUMN intraday_mw REAL NOT NULL DEFAULT 0;
ALTER TABLE settlements ADD COLUMN intraday_money REAL DEFAULT 0;
ALTER TABLE plans RENAME TO first_plans;
CREATE TABLE plans (
    day TEXT, made_s REAL NOT NULL, kind TEXT NOT NULL, document TEXT NOT NULL, revision INTEGER,
    stands INTEGER NOT NULL, PRIMARY KEY (day, revision)
);
INSERT INTO plans SELECT *, 1, TRUE FROM first_plans;
DROP TABLE first_plans;
CREATE TABLE events (
    kind TEXT, since_s REAL, code TEXT, message TEXT NOT NULL, until_s REAL, times INTEGER NOT NULL,
    PRIMARY KEY (kind, since_s, code)
) WITHOUT ROWID;
"""

VERSION_3 = """
UPDATE checkpoint SET document = '{"interval"' || substr(document, length('{"meter"') + 1)
    WHERE document LIKE '{"meter"%';
UPDATE checkpoint SET document = replace(
    substr(document, 1, instr(document, ', "fault_s": ') - 1), '"agreed_s"', '"compared_s"'
) || substr(document, instr(document, '}, "replan": ')) WHERE instr(document, ', "fault_s": ');
ALTER TABLE intervals RENAME COLUMN bid_mw TO volume_mw;
ALTER TABLE intervals RENAME COLUMN baseline_bid_mw TO baseline_volume_mw;
ALTER TABLE intervals ADD COLUMN served_share REAL NOT NULL DEFAULT 1;
ALTER TABLE intervals ADD COLUMN farm_trade_mw REAL;
ALTER TABLE intervals ADD COLUMN farm_limit_price REAL;
ALTER TABLE intervals ADD COLUMN called_mw TEXT NOT NULL DEFAULT '{}';

ALTER TABLE plans RENAME TO day_ahead_plans;
CREATE TABLE plans (
    day TEXT, auction TEXT, revision INTEGER, made_s REAL NOT NULL, kind TEXT NOT NULL,
    document TEXT NOT NULL, stands INTEGER NOT NULL, PRIMARY KEY (day, auction, revision)
);
INSERT INTO plans
    SELECT day, 'day-ahead', revision, made_s, kind, document, stands FROM day_ahead_plans;
DROP TABLE day_ahead_plans;

CREATE TABLE money (
    start_s INTEGER, stream TEXT, amount REAL, baseline_amount REAL, PRIMARY KEY (start_s, stream)
) WITHOUT ROWID;
INSERT INTO money
    SELECT start_s, 'day-ahead', day_ahead_money, baseline_day_ahead_money FROM settlements
    UNION ALL SELECT start_s, 'imbalance', imbalance_money, baseline_imbalance_money
        FROM settlements
    UNION ALL SELECT start_s, 'wear', -wear_money, 0 FROM settlements
    UNION ALL SELECT start_s, 'intraday', intraday_money, intraday_money FROM settlements;
ALTER TABLE settlements RENAME TO settlements_with_money;
CREATE TABLE settlements (
    start_s INTEGER PRIMARY KEY REFERENCES intervals, day_ahead_mw REAL NOT NULL,
    intraday_mw REAL NOT NULL, wind_mw REAL NOT NULL, meter_mw REAL,
    day_ahead REAL, up REAL, down REAL, provisional INTEGER NOT NULL, held_share REAL NOT NULL
);
INSERT INTO settlements
    SELECT start_s, bid_mw, intraday_mw, wind_mw, meter_mw, day_ahead, up, down, provisional, 1
    FROM settlements_with_money;
DROP TABLE settlements_with_money;

CREATE TABLE trades (
    id TEXT, product TEXT, start_s INTEGER, end_s INTEGER NOT NULL, mw REAL NOT NULL, price REAL,
    known_s REAL, source TEXT, PRIMARY KEY (start_s, product, source, id, known_s)
);
CREATE INDEX trades_by_end ON trades (end_s);
CREATE TABLE services (
    start_s INTEGER, product TEXT, sold_mw REAL NOT NULL, called_mw REAL NOT NULL,
    priced_mw REAL NOT NULL, PRIMARY KEY (start_s, product)
) WITHOUT ROWID;
CREATE TABLE documents (
    kind TEXT, key TEXT, document TEXT NOT NULL, PRIMARY KEY (kind, key)
) WITHOUT ROWID;
"""

MIGRATIONS: tuple[str, ...] = (VERSION_1, VERSION_2, VERSION_3)
"""Entry `n` takes a store from version `n` to version `n + 1`."""
