"""The white and pial surfaces of each hemisphere, as triangle meshes."""
