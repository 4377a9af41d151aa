"""Train the ray network, and write its weights. See docs/training.md."""

import argparse
from pathlib import Path

import numpy as np

from napari_pqpbo.slg.learning.training import trainable
from training.network import Design, quickened, untrained
from training.noise import Random
from training.train import Run, train


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    add, either = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("out", type=Path, help="the .npz file to write, which is also the checkpoint")
    either("--start", type=Path, help="weights to go on from")
    either(
        "--design",
        type=int,
        nargs=5,
        default=(),
        help="the two widths, and the blocks before, during and after pooling",
    )
    add("--quick", action="store_true", help="train the quick network, which is for 2D only")
    add("--data", type=Path, help="a folder of labelled sets; without it, all is generated")
    add("--steps", type=int, default=100_000)
    add("--rates", type=float, nargs=2, default=(1.5e-3, 0), help="at the first and the last step")
    add("--reuse", type=float, default=4, help="how often each fan is trained on, on average")
    add("--remembered", type=int, default=1500, help="batches of the latest fans, of 5 MB each")
    add("--way", type=float, default=1, help="the share of the training's change that is written")
    add("--seed", type=int, default=1)
    add("--threads", type=int, default=1, help="for the trainer; they do not change the result")
    args = vars(parser.parse_args())
    start, design = args.pop("start"), Design(*args.pop("design"))
    arrays = trainable(dict(np.load(start))) if start else untrained(design, Random(args["seed"]))
    train(quickened(arrays) if args["quick"] else arrays, Run(**args))


if __name__ == "__main__":
    main()
