"""Ledger requests that handle what subscribers send by SMS and USSD."""
