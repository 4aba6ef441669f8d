"""What is on disk: terms, fields and tables."""
