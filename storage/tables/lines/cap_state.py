"""A line's caps as one column of its row, so that they cost no query of their own."""

from pydantic_core import from_json, to_json

from storage.cap_records import NO_CAPS, Caps, Choice, Cycle, Meter


def decode_caps(stored: str) -> Caps:
    meters, choices, cycles, due_at = from_json(stored)
    return Caps(
        tuple(map(Meter._make, meters)),
        tuple(map(Choice._make, choices)),
        tuple(map(Cycle._make, cycles)),
        due_at,
    )


def encode_caps(caps: Caps) -> str | None:
    return None if caps == NO_CAPS else to_json(caps).decode()
