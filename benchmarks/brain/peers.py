"""ANTs on a stripped scan, from file to file: peers.py tissues|structures PATH..."""

import sys

import ants


def tissues(image: str, labels: str) -> ants.ANTsImage:
    """N4 with its defaults, then Atropos: k-means start, smoothing 0.2, 5 iterations."""
    scan = ants.image_read(image)
    if scan.dimension == 4:
        scan = ants.slice_image(scan, 3, 0)
    mask = scan.new_image_like((scan.numpy() != 0).astype("float32"))
    corrected = ants.n4_bias_field_correction(scan, mask=mask)
    result = ants.atropos(a=corrected, x=mask, i="kmeans[3]", m="[0.2,1x1x1]", c="[5,0]")
    ants.image_write(result["segmentation"], labels)
    return corrected


def structures(image: str, labels: str, template: str, atlas: str, aseg: str) -> None:
    """The tissues, and then SyN with its defaults, which carries the atlas's labels."""
    corrected = tissues(image, labels)
    found = ants.registration(corrected, ants.image_read(template), "SyN")
    carried = ants.apply_transforms(
        corrected, ants.image_read(atlas), found["fwdtransforms"], "genericLabel"
    )
    ants.image_write(carried, aseg)


if __name__ == "__main__":
    {"tissues": tissues, "structures": structures}[sys.argv[1]](*sys.argv[2:])
