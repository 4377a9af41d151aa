"""Generated images with their clicks and true labels, for demos, tests and benchmarks."""

from napari_pqpbo.samples.generated import Sample, nerve_bundle, nuclei

__all__ = ["Sample", "nerve_bundle", "nuclei"]
