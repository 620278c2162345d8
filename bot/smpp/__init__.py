"""SMPP 3.4: PDUs and text coding (pure), and the link to the SMSC (asyncio). Internal."""
