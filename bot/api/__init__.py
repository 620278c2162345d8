"""The HTTP routes that operators build on."""
