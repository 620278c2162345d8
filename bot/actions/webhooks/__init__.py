"""Webhook endpoints: managing them, and the bookkeeping of their posts."""
