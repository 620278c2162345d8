"""The engine of `saldobot simulate`: runs past usage through other plans and limits."""
