"""The page on one person, which prints on two sheets of A4."""
