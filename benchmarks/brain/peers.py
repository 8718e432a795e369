"""ANTs on a stripped scan, from file to file: peers.py tissues|structures|lesions PATH..."""

import sys

import ants
import numpy as np

LESION_SIGMAS, SD_PER_MAD = 3, 1.4826
WHITE_MATTER = (2, 41, 77)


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


def lesions(head: str, flair: str, aseg: str, mask: str) -> None:
    """The usual baseline: what is over 3 σ above white matter on the aligned, corrected FLAIR."""
    carried = ants.image_read(aseg)
    aligned = ants.registration(*map(ants.image_read, (head, flair)), "Rigid")["warpedmovout"]
    values = ants.n4_bias_field_correction(aligned, mask=carried.threshold_image(1, 255)).numpy()
    white = np.isin(carried.numpy(), WHITE_MATTER)
    middle = np.median(values[white])
    sigma = SD_PER_MAD * np.median(np.abs(values[white] - middle))
    found = white & (values > middle + LESION_SIGMAS * sigma)
    ants.image_write(carried.new_image_like(found.astype("float32")), mask)


if __name__ == "__main__":
    {"tissues": tissues, "structures": structures, "lesions": lesions}[sys.argv[1]](*sys.argv[2:])
