"""Bits to uniforms to normals to Brownian paths. Knows no finance."""
