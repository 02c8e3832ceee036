"""Where events go: the log, metrics, a broker or a webhook."""
