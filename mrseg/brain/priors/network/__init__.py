"""The structure network: what it sees of a brain, and how it changes the atlas's prior."""
