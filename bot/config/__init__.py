"""What the operator sets up: settings, plan files and logs."""
