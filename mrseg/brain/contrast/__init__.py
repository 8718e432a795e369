"""Find out what kind of image a scan is."""
