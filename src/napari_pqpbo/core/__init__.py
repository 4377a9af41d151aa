"""What every layer shares: axes, units, the image and its voxels, progress, memory and files."""
