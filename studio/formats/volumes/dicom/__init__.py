"""DICOM series, multi-frame images, echo cines and waveforms. No patient's name, ID or birth date is read."""
