"""The controller's decisions, with no clock, network or disk. Daemon and backtest both run them."""
