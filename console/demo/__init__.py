"""A private MongoDB with a generated chat service on it, to try IndexDesk on."""
