"""The papers' test functions, and seeded trials of optimizers on them."""
