"""The HTTP API for the operator's own systems, and the Prometheus metrics."""
