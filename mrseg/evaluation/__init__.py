"""Score labels against a reference."""
