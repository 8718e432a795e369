"""The Desikan-Killiany atlas (Desikan and others, 2006), which FreeSurfer calls aparc."""
