"""The measures that a person's page shows."""

MAIN_VOLUMES = {
    "volume_brain_ml": "Whole brain",
    "volume_GM_ml": "Grey matter",
    "volume_WM_ml": "White matter",
    "volume_Cerebral-Cortex_ml": "Cerebral cortex",
    "volume_Lateral-Ventricle_ml": "Lateral ventricles",
    "volume_Left-Hippocampus_ml": "Left hippocampus",
    "volume_Right-Hippocampus_ml": "Right hippocampus",
    "volume_Thalamus_ml": "Thalamus",
    "volume_Caudate_ml": "Caudate",
    "volume_Putamen_ml": "Putamen",
    "volume_Cerebellum-Cortex_ml": "Cerebellar cortex",
    "volume_Brain-Stem_ml": "Brain stem",
    "volume_lesions_ml": "White-matter lesions",
}
"""By column. A structure without a side is both sides together."""
PLOTTED = (
    *("Whole brain", "Cerebral cortex", "Lateral ventricles", "Left hippocampus"),
    *("Right hippocampus", "Thalamus", "Grey matter", "White matter"),
)
"""The first six that a person has are plotted."""
