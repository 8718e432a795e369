"""The anatomical atlas: Harvard-Oxford and ICBM152, joined once and kept in the cache.

Start reading at `preparation.py`. Coordinates are the template's, in mm.
"""
