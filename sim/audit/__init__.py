"""A second opinion on a ledger. It shares no code with settlement, clearing or control."""
