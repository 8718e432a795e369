"""DICOM, from a folder, a zip, or any one file of a series.

`files` opens an export, `frames` reads its headers, `series` picks the scan, `geometry` places it
and `pixels` gives its values. Nothing else is kept, so no patient's field can reach an output.
"""
