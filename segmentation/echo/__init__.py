"""The left ventricle in apical echocardiograms: its contour, its volume and its shape."""
