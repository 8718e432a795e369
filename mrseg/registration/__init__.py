"""Rigid, affine and deformable registration, and the transforms they give. It knows no anatomy."""
