"""Commands that give people and programs access."""
