"""Studies made of backtests: strategies compared, forecasts scored, batteries sized."""
