"""Plans, and the bids that are made of them."""
