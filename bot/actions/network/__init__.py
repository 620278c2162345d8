"""Agreement with the network: listing lines, and reconciling its bars with ours."""
