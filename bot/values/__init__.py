"""Pure: money, instants, phone numbers and other plain values."""
