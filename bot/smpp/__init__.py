"""The SMPP 3.4 transport. Start from link.py; dialect/ and codec/ are its pure parts."""
