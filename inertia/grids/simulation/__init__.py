"""Records with a known truth."""
