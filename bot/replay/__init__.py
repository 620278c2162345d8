"""`saldobot simulate`: past usage run through other plans and limits."""
