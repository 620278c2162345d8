"""Files in, records out: readers, the loader and the watched folder. Internal."""
