"""The tables of outgoing texts and their delivery receipts."""
