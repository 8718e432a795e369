"""`results.csv` and `ratings.csv`, as mrseg writes them and as users change them."""
