"""The plant, the market, the table and its columns, the rule, settlement and the ledger."""
