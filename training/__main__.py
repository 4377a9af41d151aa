"""Train the ray network, and write its weights. See docs/training.md."""

import argparse
import math
from pathlib import Path

import torch

from training.export import restore
from training.network import Design, Network
from training.train import Run, train


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    add = parser.add_argument
    add("out", type=Path, nargs="+", help="the .npz file of each design, also its checkpoint")
    add(
        "--design",
        type=int,
        nargs=5,
        action="append",
        help="once for each file: the two widths, and the blocks before, during and after pooling",
    )
    add("--start", type=Path, action="append", help="once for each file: weights to go on from")
    add("--data", type=Path, help="a folder of labelled sets; without it, all is generated")
    add("--steps", type=int, default=100_000)
    add("--minutes", type=float, default=math.inf, help="end by then, at the last step's rate")
    add("--rates", type=float, nargs=2, default=(3e-3, 0), help="at the first and the last step")
    add("--batch", type=int, default=32, help="2D fans in a step; 3D ones come on top")
    add("--reuse", type=float, default=1, help="how often each fan is trained on, on average")
    add("--memory", type=float, default=1, help="gigabytes of the device for the latest fans")
    add("--seed", type=int, default=1)
    add("--workers", type=int, default=1, help="processes that make fans; 0 repeats exactly")
    add("--device", type=torch.device, default="cpu")
    add(
        "--precision",
        choices=("float32", "float16", "bfloat16"),
        default="float32",
        help="float16 suits a GPU, and bfloat16 doubles the speed of a processor that has it",
    )
    args = vars(parser.parse_args())
    paths, designs, starts = map(args.pop, ("out", "design", "start"))
    torch.manual_seed(args["seed"])
    torch.set_num_threads(1)  # The other cores make the fans.
    networks = [restore(path) for path in starts or ()]
    networks += [Network(Design(a, b, tuple(blocks))) for a, b, *blocks in designs or ()]
    train(dict(zip(paths, networks or [Network(Design())], strict=True)), Run(**args))


if __name__ == "__main__":
    main()
