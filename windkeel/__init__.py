"""Day-ahead bids and real-time battery control for a wind farm."""
