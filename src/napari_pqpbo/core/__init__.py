"""What every layer shares: the meaning of an image's axes, units, and the calibration."""
