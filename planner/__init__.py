"""What to do: the market, the plant, forecasts, plans and settlement."""
