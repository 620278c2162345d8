"""The console in the reader's language: catalogs, formats, and the words for what is stored."""
