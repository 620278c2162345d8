"""Words the replies and notices that subscribers get. No I/O and no clock."""
