"""Reads the operator's configuration: settings, and plan and cap files. Also sets up logging."""
