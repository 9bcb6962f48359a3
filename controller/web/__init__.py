"""The operator page, the JSON API, the health check and the metrics. All are read-only."""
