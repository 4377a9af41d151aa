"""The tensor back ends. They run on the CPU here, or on the device that PQPBO_DEVICE names."""

import os
import subprocess
import sys
import weakref
from itertools import product
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from pixel_graphs import noisy_graph, tissue_graph
from scipy import sparse
from solvers.test_multicut import MODES, energy, grid, partitions
from solvers.test_parametric import problem

from napari_pqpbo.solvers import multicut, parametric_cuts, supergraph_cuts

torch = pytest.importorskip("torch", reason="devices need the extra `gpu`")

from napari_pqpbo.solvers.tensors import cycles, fixed_point, probe, supergraph  # noqa: E402

DEVICE = torch.device(os.environ.get("PQPBO_DEVICE", "cpu"))


@pytest.fixture(autouse=True)
def one_thread():
    """On tensors as small as these, threads only wait for each other."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


@pytest.mark.parametrize(("mode", "count"), [("P", 60), ("PD", 40), ("PD+", 12), ("D", 3)])
def test_the_bound_and_the_energy_enclose_the_optimum(mode, count):
    for seed in range(count):
        random = np.random.default_rng(seed)
        edges = random.integers(7, size=(random.integers(1, 30), 2))
        costs = random.normal(size=len(edges)) * random.choice([1, 1, 1, 1e9], len(edges))
        costs = costs.round() if seed % 2 else costs
        best, rounding = energy(partitions(7), edges, costs).min(), 1e-14 * np.abs(costs).sum()
        cut = multicut(edges, costs, mode, node_count=7, device=DEVICE)
        assert cut.lower_bound - rounding <= best <= cut.energy + rounding
        assert cut.energy == pytest.approx(energy(cut.labels, edges, costs), abs=rounding)


@pytest.mark.parametrize(
    ("make", "shape"),
    [(noisy_graph, (100, 100)), (noisy_graph, (20, 20, 20)), (tissue_graph, (16, 20, 20))],
)
@pytest.mark.parametrize("mode", MODES[:3])
def test_energies_and_bounds_are_near_the_native_ones(make, shape, mode):
    graph = make(shape)
    native, cut = multicut(*graph, mode), multicut(*graph, mode, device=DEVICE)
    assert cut.energy == pytest.approx(native.energy, rel=0.005)
    assert cut.lower_bound == pytest.approx(native.lower_bound, rel=0.005)


@pytest.mark.parametrize("length", [3, 4, 5, 6])
def test_one_separation_finds_the_cycles_of_up_to_five_edges(length):
    ring = [(node, (node + 1) % length) for node in range(length)]
    bound = multicut(ring, [-5] + [5] * (length - 1), "PD", device=DEVICE).lower_bound
    assert -1 < bound <= 0 if length <= 5 else bound == -5


def test_repeated_separation_reaches_longer_cycles():
    ring, costs = [(node, (node + 1) % 6) for node in range(6)] + [(0, 2)], [-5, 5, 5, 5, 5, 5, 1]
    assert multicut(ring, costs, "D", device=DEVICE).lower_bound == pytest.approx(0, abs=1e-3)


def test_the_result_depends_neither_on_the_device_nor_on_the_batches(monkeypatch):
    whole = multicut(*grid(20), "PD", device=torch.device("cpu"))
    monkeypatch.setattr(cycles, "WALKS_AT_ONCE", 5000)
    parts = multicut(*grid(20), "PD", device=DEVICE)
    assert np.array_equal(whole.labels, parts.labels)
    assert whole.lower_bound == parts.lower_bound


def test_contraction_leaves_connected_clusters_that_do_not_attract_each_other():
    edges, costs = grid(40)
    costs[::50], costs[7::500] = -1e7, 1e7
    labels = multicut(edges, costs, "P", device=DEVICE).labels
    a, b = np.sort(labels[edges]).T
    inside = sparse.coo_array((np.ones((a == b).sum()), tuple(edges[a == b].T)), (1600, 1600))
    assert np.array_equal(labels, sparse.csgraph.connected_components(inside, directed=False)[1])
    assert sparse.csr_array((costs * (a != b), (a, b))).max() <= 0
    assert (a == b)[7::500].all()
    assert (a != b)[::50].all()


@pytest.mark.parametrize("mode", MODES)
def test_duplicates_loops_gaps_and_empty_graphs(mode):
    repeated = [(1, 4), (4, 1), (4, 4), (4, 6), (6, 4)], [3, -2, -1e300, 1, -2]
    for graph, count in [(repeated, 8), (([], []), 0), (([], []), 2), (([(0, 1)], [0]), 2)]:
        native, cut = (multicut(*graph, mode, node_count=count, device=d) for d in ("cpu", DEVICE))
        assert cut.labels.tolist() == native.labels.tolist()
        assert (cut.energy, cut.lower_bound) == (native.energy, native.lower_bound)


def test_hubs_paths_and_even_costs_take_few_rounds():
    nodes = np.arange(1, 20_000)
    path, star = np.c_[nodes, nodes - 1], np.c_[nodes, 0 * nodes]
    for edges, costs in [
        (path, nodes),
        (star, np.ones(len(nodes))),
        (np.r_[star, path[1:]], np.r_[nodes + 10, -np.ones(len(nodes) - 1)]),
    ]:
        rounds = []
        assert multicut(edges, costs, "P", progress=rounds.append, device=DEVICE).labels.max() == 0
        assert len(rounds) < 400


def assert_native_cuts(problems):
    found = supergraph_cuts(problems, device=DEVICE)
    for cuts, native in zip(found, supergraph_cuts(problems), strict=True):
        np.testing.assert_array_equal(cuts, native, strict=True)


def test_each_cut_is_the_smallest_minimum_cut():
    problems = [problem(seed, 2 + seed % 7, (-1) ** seed) for seed in range(40)]
    for cuts, given in zip(supergraph_cuts(problems, device=DEVICE), problems, strict=True):
        edges, capacities, source, sink, slope, lambdas = given
        sides = np.array(list(product([False, True], repeat=len(sink))))
        for cut, value in zip(cuts, lambdas, strict=True):
            costs = energy(sides, edges, capacities) + sides @ (sink - source - value * slope)
            np.testing.assert_array_equal(cut, sides[costs == costs.min()].all(0))


@pytest.mark.parametrize("arcs", [1, 20_000, 10**6])
def test_the_cuts_are_the_native_ones_in_any_number_of_passes(monkeypatch, arcs):
    monkeypatch.setattr(supergraph, "ARCS_AT_ONCE", arcs)
    assert_native_cuts([problem(seed, 2 + 13 * seed, (-1) ** seed) for seed in range(14)])


def test_fractions_hard_constraints_and_any_scale_give_the_native_cuts():
    problems = []
    for seed, scale in enumerate([1e-280, 1e-9, 1, 3.7, 1e15, 1e250]):
        edges, *numbers, lambdas = problem(seed, 90)
        random = np.random.default_rng(seed)
        capacities, source, sink, slope = (x * random.random(len(x)) * scale for x in numbers)
        seeded, tied = source.copy(), capacities.copy()
        seeded[::9] = tied[::9] = 1e30 * scale
        problems.append((edges, capacities, seeded, sink, slope, lambdas / 3))
        problems.append((edges, tied, source, sink, slope, lambdas / 3))
    assert_native_cuts(problems)


def test_large_whole_numbers_loops_and_empty_problems_give_the_native_cuts():
    big = 2**51
    odd = [
        ([[0, 1]], big, [big + 1, 0], [0, big], 1, [-1, 0, 1]),
        ([[0, 0], [0, 1], [1, 0]], [9, 1, 2], [4, 0], [0, 3], 0, [5, 5]),
        ([[0, 1]], 0, [1e-300, 0], 0, 1, [0]),
        ([[0, 1]], 5, 0, [0, 0], 0, [1e200]),
        ([], 1, 0, [1, 3], 1, [2]),
        ([[0, 1]], 1, 0, [1, 3], 1, []),
        ([], [], [], [], [], [1]),
    ]
    for problems in [[], odd, *([one] for one in odd)]:
        assert_native_cuts(problems)


def test_numbers_too_far_apart_for_integers_are_refused():
    with pytest.raises(ValueError, match=r"capacities is too small.*lower the hard constraints"):
        parametric_cuts([[0, 1], [1, 2]], [1e40, 1], [1e40, 0, 0], [0, 0, 2], 1, [0], device=DEVICE)


def test_the_fixed_point_product_is_exact_where_it_can_be():
    a, b = np.random.default_rng(0).integers(-(2**62), 2**62, (2, 62))
    a, b = a >> np.arange(62) << np.arange(62), b >> 62 - np.arange(62) << 62 - np.arange(62)
    found = fixed_point.product(*(torch.tensor(x, device=DEVICE) for x in (a, b)))
    assert found.tolist() == (a.astype(object) * b.astype(object) // 2**62).tolist()


@pytest.fixture(params=["P", "PD", "cuts"])
def solve(request):
    if request.param == "cuts":
        return lambda **more: parametric_cuts(*problem(0, 300), **more).sum()
    return lambda **more: multicut(*grid(12), request.param, **more).energy


def test_progress_rises_to_one_and_what_it_raises_cancels(solve):
    seen = []
    expected = solve(device=DEVICE, progress=seen.append)
    assert seen == sorted(seen)
    assert 0 <= seen[0] < seen[len(seen) * 3 // 4] < seen[-1] == 1

    def cancel(done):
        raise RuntimeError("enough")

    with pytest.raises(RuntimeError, match="enough"):
        solve(device=DEVICE, progress=cancel)
    assert solve(device=DEVICE) == expected


def test_each_tensor_is_made_on_the_device_and_none_holds_doubles(solve):
    types = set()

    class Watch(torch.overrides.TorchFunctionMode):
        def __torch_function__(self, function, _, args=(), kwargs=None):
            result = function(*args, **kwargs or {})
            if isinstance(result, torch.Tensor):
                types.add((result.device.type, result.dtype))
            return result

    expected = solve(device=DEVICE)
    with torch.device("meta"), Watch():  # Any tensor that names no device lands there.
        assert solve(device=DEVICE) == expected
    assert (DEVICE.type, torch.int64) in types
    assert not any(place == "meta" or dtype == torch.float64 for place, dtype in types)


@pytest.mark.parametrize("cause", ["is not exact", "no cumsum for int64"])
def test_a_device_with_poor_integers_is_refused(monkeypatch, cause):
    real, calls = torch.Tensor.cumsum, []

    def cumsum(tensor, axis):
        calls.append(axis)
        if "int64" in cause:
            raise NotImplementedError(cause)
        return real(tensor.float() if len(calls) == 1 else tensor, axis).long()

    monkeypatch.setattr(torch.Tensor, "cumsum", cumsum)
    probe.check_operations.cache_clear()
    with pytest.raises(ValueError, match=f"cannot be used .*{cause}"):
        multicut([(0, 1)], [1], device=DEVICE)


def test_a_full_device_is_a_memory_error_that_holds_no_tensors(solve):
    made = []

    def allocate(done):
        tensor = torch.empty(1, device=DEVICE)
        made.append(weakref.ref(tensor))
        torch.empty(2**55, device=DEVICE)

    with pytest.raises(MemoryError, match=f"nodes.* free memory of device '{DEVICE}'") as caught:
        solve(device=DEVICE, progress=allocate)
    assert isinstance(caught.value, ValueError)
    assert made[0]() is None


def test_tensors_that_will_not_fit_on_the_cpu_are_refused_beforehand(monkeypatch):
    graph, schedule, cpu = grid(150), problem(0, 50_000), torch.device("cpu")
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=5 * 10**7))
    with pytest.raises(MemoryError, match=r"a multicut of .* needs about"):
        multicut(*graph, device=cpu)
    with pytest.raises(MemoryError, match="a supergraph of 50,000 nodes needs about"):
        parametric_cuts(*schedule, device=cpu)


@pytest.mark.parametrize("device", ["cuda:99", "gpu", "meta", ""])
def test_a_device_that_cannot_be_used_is_named(solve, device):
    with pytest.raises(ValueError, match=f"^device '{device}' cannot be used .*its driver"):
        solve(device=device)


def test_a_missing_torch_is_named(solve, monkeypatch):
    with pytest.raises(TypeError, match="device must be a name"):
        solve(device=0)
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ValueError, match=r"needs PyTorch.*napari-pqpbo\[gpu\]"):
        solve(device="cuda")


def test_the_native_code_does_not_import_torch():
    script = """
import sys
from napari_pqpbo.solvers import multicut, parametric_cuts
multicut([(0, 1)], [1]), parametric_cuts([[0, 1]], 1, 0, [2, 6], 1, [0])
sys.exit("torch" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
