"""Commands about lines and their plans."""
