"""Tables for what subscribers send: the bot's short-term memory, and the staff's inbox."""
