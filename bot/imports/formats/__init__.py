"""File formats: turns the bytes of a CSV, xlsx, JSON or fixed-width file into rows."""
