"""The report as charts and as CSV."""
