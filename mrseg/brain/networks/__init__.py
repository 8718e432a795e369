"""The trained networks, a record of each one's training, and the code that runs them."""
