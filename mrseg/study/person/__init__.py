"""One person at a time: their rates of change, and the page that shows them."""
