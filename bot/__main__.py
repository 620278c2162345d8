"""`python -m bot` is the saldobot command."""

from bot.cli.main import main

main(prog_name="saldobot")
