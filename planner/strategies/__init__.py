"""Ways to choose bids and dispatch bands. Each meets `protocol`, and is listed in `registry`."""
