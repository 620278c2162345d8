"""Pure: messages to PDUs and back, in the carrier's dialect that the settings describe."""
