"""The watched folder: `serve` loads each usage file that appears in it."""
