"""Feed profiles: TOML files that say how to read the export of a billing system."""
