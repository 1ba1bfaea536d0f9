"""Amplifiers: one interface, its drivers, a simulator, and the thread that reads them."""
