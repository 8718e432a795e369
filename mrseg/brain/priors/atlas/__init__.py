"""The anatomical atlas: Harvard-Oxford and ICBM152, combined once and then cached.

Start reading at `preparation.py`. Coordinates are the template's, in mm.
"""
