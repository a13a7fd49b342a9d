"""Messages to owners, payers and alert channels."""
