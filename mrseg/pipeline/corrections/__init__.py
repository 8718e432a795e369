"""Maps of a result that a user has corrected by hand: finding, using and keeping the edits."""
