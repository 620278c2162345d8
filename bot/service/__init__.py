"""Start-up and chores: the one place that wires the parts together."""
