"""What can be asked of the ledger, a folder for each subject."""
