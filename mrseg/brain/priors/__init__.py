"""The HMRF's priors: an atlas, the template's tissue maps, a network, or a lab's own model.

The atlas and the tissue maps depend on the scan only through its registration. The networks and a
lab's models also read its intensities, so they are priors only in the role that they play.
"""
