"""Commands from a scan to labels, surfaces and electrodes."""
