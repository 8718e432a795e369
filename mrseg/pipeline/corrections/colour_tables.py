"""The names and colours of a map's labels, in the formats of ITK-SNAP and 3D Slicer."""

from collections.abc import Sequence

from mrseg.labels import Label

FOLDER = "colours"


def colour_tables(legend: Sequence[Label]) -> dict[str, bytes]:
    """The content of each table, by its extension.

    >>> tables = colour_tables([Label(1, "Mass", "mass", "#ff1493")])
    >>> tables[".txt"].splitlines()[-1], tables[".ctbl"].splitlines()[-1]
    (b'1 255 20 147 1 1 1 "Mass"', b'1 Mass 255 20 147 255')
    """
    snap = ["# ITK-SNAP label descriptions", '0 0 0 0 0 0 0 "Clear Label"']
    slicer = ["# Color table file for 3D Slicer", "0 Background 0 0 0 0"]
    for label in legend:
        rgb = " ".join(map(str, bytes.fromhex(label.color[1:])))
        snap.append(f'{label.value} {rgb} 1 1 1 "{label.name}"')
        slicer.append(f"{label.value} {label.name} {rgb} 255")
    tables = {".txt": snap, ".ctbl": slicer}
    return {extension: ("\n".join(lines) + "\n").encode() for extension, lines in tables.items()}
