"""What is kept about a number: export, erasure and retention."""
