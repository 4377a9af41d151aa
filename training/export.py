"""Between the network in torch and its file of integers, which docs/formats.md describes."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import torch

from napari_pqpbo.slg.learning.scenes import RAYS
from training.network import INPUTS, SHARE_UNIT, WEIGHT_UNIT, Design, Network, mixing

LARGEST = np.iinfo(np.int16).max


def export(network: Network, path: Path) -> None:
    arrays: dict[str, Any] = {"version": np.array([2], np.int16)}
    for name, weights in network.state_dict().items():
        whole = np.rint(weights.cpu().numpy() * WEIGHT_UNIT)
        if not np.abs(whole).max() <= LARGEST:
            raise ValueError(f"{name} does not fit in 16 bits: the training has diverged")
        arrays[name] = whole.astype(np.int16)
    for ndim in RAYS:
        for field in fields(mixing(ndim)):
            shares = getattr(mixing(ndim), field.name).numpy() * SHARE_UNIT
            arrays[f"{ndim}d.{field.name}"] = np.minimum(np.rint(shares), LARGEST).astype(np.int16)
    draft = path.with_suffix(".draft.npz")
    np.savez_compressed(draft, **arrays)
    draft.replace(path)


def restore(path: Path) -> Network:
    with np.load(path) as arrays:
        early, pooled, late = (
            sum(name.startswith(part) and name.endswith("out.weight") for name in arrays)
            for part in ("early", "pooled", "late")
        )
        widths = len(arrays["first.bias"]), len(arrays["down.bias"])
        network = Network(Design(*widths, (early, pooled, late)))
        weights = {name: torch.tensor(arrays[name] / WEIGHT_UNIT) for name in network.state_dict()}
    first = weights["first.weight"]  # In version 1 it lacks the last inputs, which start unused.
    weights["first.weight"] = torch.nn.functional.pad(first, (0, INPUTS - first.shape[1]))
    network.load_state_dict(weights)
    return network
