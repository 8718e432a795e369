"""Brain extraction: detect whether a scan has a skull, and mask its inside.

Start reading at `masking.py`.
"""
