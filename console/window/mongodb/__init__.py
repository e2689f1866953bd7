"""The MongoDB page: the server's own indexes, and what IndexDesk costs it."""
