"""The running service: connects the parts at start, and runs the background jobs ("chores")."""
