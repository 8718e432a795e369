"""Simulated scans, the networks, and their training. No other package imports PyTorch."""
