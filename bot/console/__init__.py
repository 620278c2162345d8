"""The operator's console: the web pages for customer service and administrators."""
