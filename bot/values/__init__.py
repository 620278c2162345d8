"""Money, instants, phone numbers and other plain values. No I/O and no clock."""
