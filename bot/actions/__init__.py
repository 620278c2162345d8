"""The requests that the ledger runs, in a folder for each subject."""
