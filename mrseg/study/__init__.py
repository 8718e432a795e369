"""Many scans: finding them, running them, and gathering their results."""
