from . import (
    checks,
    contrast_names,
    dicom,
    formats,
    ibsr_raw,
    images,
    itk,
    label_images,
    models,
    nifti,
    output,
    pictures,
    structure_maps,
    tables,
    text,
)
from . import label_tables as label_tables
from . import masks as masks
