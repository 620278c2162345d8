"""Feed profiles: data that tells how to read a billing system's own export, and its one engine."""
