"""The trained networks, each with a record of how it was made, and the way to run one."""
