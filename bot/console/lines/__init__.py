"""Finding a line, its page, and what an agent does to it."""
