"""Pure: from a text to a command, USSD menus, and from an outcome to words."""
