"""Simulated scans, the networks, and their fitting. Nothing else imports PyTorch."""
