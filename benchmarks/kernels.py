"""Lets a benchmark run the kernels of a lesser processor."""

import argparse

from napari_pqpbo import _native

SETS = ("baseline", "avx2", "avx512")  # As InstructionSet in native/detail/simd.hpp.


def parse_with_kernels(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Parse the command line, with one more flag, which this applies."""
    parser.add_argument("--kernels", choices=SETS, default=SETS[-1], help="the widest to use")
    arguments = parser.parse_args()
    _native.limit_instruction_set(SETS.index(arguments.kernels))
    print(f"Kernels: {_native.instruction_set()}\n")
    return arguments
