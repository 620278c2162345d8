"""The transports that send SMS over HTTP. Start from gateway.py; each gateway is one file."""
