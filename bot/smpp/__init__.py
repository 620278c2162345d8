"""SMPP 3.4: the link to the SMSC, above its dialect and its codec."""
