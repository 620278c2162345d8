"""Commands that start the service, check its set-up and look after its database."""
