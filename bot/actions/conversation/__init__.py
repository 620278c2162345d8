"""What subscribers do themselves, by SMS and by USSD."""
