"""Reading images of every format, with their axes and calibration."""
