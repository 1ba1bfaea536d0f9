"""Registration of the generic heart to any image: an affine transform, then a smooth deformation."""
