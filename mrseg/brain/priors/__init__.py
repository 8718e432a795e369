"""What is known of a voxel before its intensity is seen: the atlas, or a lab's own model."""
