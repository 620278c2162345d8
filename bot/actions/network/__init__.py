"""Keeping the network's list of barred lines in step with ours."""
