"""Train the ray network, and write its weights. See docs/training.md."""

import argparse
from pathlib import Path

import torch

from training.export import restore
from training.network import Design, Network
from training.train import Run, train


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    add, usual = parser.add_argument, Design()
    add("out", type=Path, help="the .npz file to write, which is also the checkpoint")
    add("--data", type=Path, help="a folder of labelled sets; without it, all is generated")
    add("--start", type=Path, help="weights to go on from")
    add("--steps", type=int, default=50_000)
    add("--rates", type=float, nargs=2, default=(3e-3, 0), help="at the first and the last step")
    add("--seed", type=int, default=1)
    add("--workers", type=int, default=2, help="processes; each adds to the batch")
    add("--widths", type=int, nargs=2, default=(usual.width, usual.pooled_width))
    add("--blocks", type=int, nargs=3, default=usual.blocks)
    args = parser.parse_args()
    torch.manual_seed(args.seed)
    design = Design(args.widths[0], args.widths[1], tuple(args.blocks))
    network = restore(args.start) if args.start else Network(design)
    train(network, Run(args.out, args.data, args.steps, args.rates, args.seed, args.workers))


if __name__ == "__main__":
    main()
