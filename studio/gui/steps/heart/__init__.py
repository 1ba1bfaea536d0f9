"""The Heart step: correct the heart with guide points, or measure it on echocardiograms."""
