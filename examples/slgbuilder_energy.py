"""Solve an energy that slgbuilder lists, and show in napari what QPBO leaves unlabeled.

It is the energy for nuclei of Jeppesen et al. (ICCV 2021). It needs `pip install slgbuilder`.
"""

import numpy as np
from scipy import ndimage
from slgbuilder import GraphObject, QPBOBuilder

from napari_pqpbo import samples
from napari_pqpbo.solvers import QPBO

RAYS, STEPS, JUMP = 180, 45, 2
# slgbuilder 0.2.1 uses this name, which NumPy 2 dropped.
vars(np).setdefault("product", np.prod)


def nuclei_builder(image, centres, max_radius):
    """Return a builder with one outline for each centre, none of which may overlap another."""
    grey = ndimage.gaussian_filter(image.astype(float), 1)
    grey *= 1000 / np.ptp(grey)
    angles = np.linspace(0, 2 * np.pi, RAYS, endpoint=False)
    fan = np.linspace(1, max_radius, STEPS)[:, None, None] * np.c_[np.sin(angles), np.cos(angles)]
    objects = []
    for points in fan + centres[:, None, None]:
        values = ndimage.map_coordinates(grey, np.moveaxis(points, -1, 0), order=1, mode="nearest")
        objects.append(GraphObject(np.gradient(values, axis=0).round().astype(np.int32), points))
    builder = QPBOBuilder()
    builder.add_objects(objects)
    builder.add_layered_boundary_cost()
    builder.add_layered_smoothness(delta=JUMP, wrap=True)
    near = np.linalg.norm(centres[:, None] - centres, axis=2) < 2 * max_radius
    for i, j in np.argwhere(np.triu(near, 1)):
        builder.add_layered_exclusion(objects[i], objects[j], margin=1, distance_metric="l2")
    return builder


def listed_terms(builder):
    """Return a builder's unary and pairwise terms, as the arguments of `QPBO`'s methods."""
    unary = [getattr(builder, f"unary_{name}") for name in ("nodes", "e0", "e1")]
    names = ("from", "to", "e00", "e01", "e10", "e11")
    pairwise = [getattr(builder, f"pairwise_{name}") for name in names]
    return zip(*unary, strict=True), zip(*pairwise, strict=True)


def main():
    import napari

    sample = samples.nuclei((128, 128), count=12, seed=6)  # Or your own image and (y, x) centres.
    # Unlabeled nodes arise where three objects contest one place, so one nucleus gets three clicks.
    centres = np.r_[sample.centres, sample.centres[0] + [(5, 0), (2.5, 4.3)]]
    builder = nuclei_builder(sample.image, centres, max_radius=24)

    q = QPBO()
    for block, each in enumerate(builder.objects):
        q.add_node(each.data.size, block)
    unary, pairwise = listed_terms(builder)
    for terms in unary:
        q.add_unary_terms(*terms)
    for terms in pairwise:
        q.add_pairwise_terms(*terms)
    q.solve()
    q.compute_weak_persistencies()
    unlabeled = q.labels < 0
    inside = q.improve()  # QPBO-I labels those too.
    print(f"{unlabeled.sum():,} of {q.node_count:,} nodes are unlabeled; bound {q.lower_bound:,}")

    # By object, step and ray, as the variables are numbered.
    points = np.array([each.sample_points for each in builder.objects])
    heights = inside.reshape(points.shape[:3]).sum(axis=1)
    outlines = [own[height - 1, range(RAYS)] for own, height in zip(points, heights, strict=True)]
    viewer = napari.Viewer()
    viewer.add_image(sample.image, name="nuclei")
    viewer.add_shapes(
        outlines, name="outlines", shape_type="path", edge_color="cyan", edge_width=0.4
    )
    viewer.add_points(
        points.reshape(-1, 2)[unlabeled],
        name="unlabeled",
        size=0.6,
        face_color="red",
        border_width=0,
    )
    napari.run()


if __name__ == "__main__":
    main()
