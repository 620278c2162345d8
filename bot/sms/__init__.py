"""What every way of sending SMS shares: the Transport interface, text coding, pacing, retries."""
