"""Writing and following broadcasts."""
