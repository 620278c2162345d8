"""Export and erasure of what is stored about one number."""
