import copy
import itertools
import pickle

import numpy as np
import pytest
from peers import solve_with_thinqpbo

from napari_pqpbo import _native
from napari_pqpbo.solvers import QPBO

DTYPES = ["int32", "int64", "float32", "float64"]


def random_terms(random, nodes, terms, size=9):
    pairs = random.integers(nodes, size=(terms, 2))
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    unary = random.integers(-size, size + 1, (nodes, 2))
    return unary, pairs, random.integers(-size, size + 1, (len(pairs), 4))


def chained_terms(random, objects, rays, steps, reach, upwards=False):
    """Closed contours of hard implications, each ray tied to `reach` others, that collide."""
    ids = np.arange(objects * rays * steps).reshape(objects, rays, steps)
    ids = ids[..., ::-1] if upwards else ids
    ties = [np.roll(ids, sign * far, 1) for far in range(1, reach + 1) for sign in (-1, 1)]
    implies = np.concatenate(
        [np.c_[ids[..., 1:].ravel(), t[..., :-1].ravel()] for t in [ids, *ties]]
    )
    excludes = random.choice(ids[..., steps // 3 :].ravel(), (12 * objects, 2), replace=False)
    unary = np.zeros((ids.size, 2), int)
    unary[ids, 1] = np.diff(random.integers(60, size=ids.shape), prepend=0) - 2
    hard = np.repeat([[0, 0, 1, 0], [0, 0, 0, 1]], [len(implies), len(excludes)], 0) << 20
    return unary, np.concatenate([implies, excludes]), hard


def layered_terms(random, objects=9, rays=40, steps=30):
    """As `chained_terms`, but with soft ties, and costs that rise along rays: most is plain."""
    _, pairs, pairwise = chained_terms(random, objects, rays, steps, reach=1)
    ids = np.arange(objects * rays * steps).reshape(objects, rays, steps)
    ties = np.c_[ids.ravel(), np.roll(ids, 1, 1).ravel()]
    outline = random.integers(12, 16, (objects, rays, 1))
    rise = 9 * (np.arange(steps) - outline) + random.integers(-9, 10, ids.shape)
    soft = np.tile([0, 4, 4, 0], (len(ties), 1))
    return np.outer(rise, [0, 1]), np.r_[pairs, ties], np.r_[pairwise, soft]


def scrambled(random, unary, pairs, pairwise):
    numbers, order = random.permutation(len(unary)), random.permutation(len(pairs))
    return unary[np.argsort(numbers)], numbers[pairs[order]], pairwise[order]


def built(unary, pairs, pairwise, dtype="int32", block=0):
    q = QPBO(dtype)
    q.add_node(len(unary), block)
    q.add_unary_terms(np.arange(len(unary)), *unary.T)
    q.add_pairwise_terms(*pairs.T, *pairwise.T)
    return q


def solved(q, threads=None):
    q.solve(threads)
    strong = q.labels
    q.compute_weak_persistencies()
    return strong, q.labels, q.lower_bound


def energies(x, unary, pairs, pairwise):
    own = unary[np.arange(len(unary)), x].sum(-1)
    return own + pairwise[np.arange(len(pairs)), 2 * x[:, pairs[:, 0]] + x[:, pairs[:, 1]]].sum(-1)


@pytest.mark.parametrize("dtype", DTYPES)
def test_labels_persist_against_brute_force(dtype):
    random = np.random.default_rng(0)
    every = np.array(list(itertools.product([0, 1], repeat=8)))
    seen = set()
    for _ in range(100):
        unary, pairs, pairwise = random_terms(random, 8, random.integers(30), size=3)
        scale = 0.125 if "float" in dtype else 1
        terms = unary * scale, pairs, pairwise * scale
        strong, weak, bound = solved(built(*terms, dtype, random.integers(3, size=8)))
        energy = energies(every, *terms)
        assert ((every[energy == energy.min()] == strong) | (strong < 0)).all()
        assert (energies(np.where(weak < 0, every, weak), *terms) <= energy).all()
        assert bound <= energy.min() and (bound == energy.min() or (weak < 0).any())  # noqa: PT018
        seen |= {(bool((strong != weak).any()), bool((weak < 0).any()))}
    assert len(seen) == 4


PROBLEMS = {
    "sparse": lambda random: random_terms(random, 12_000, 24_000),
    "dense": lambda random: random_terms(random, 300, 1_500),
    "contours": lambda random: chained_terms(random, 9, 60, 20, reach=1),
    "contours numbered inwards": lambda random: chained_terms(random, 9, 60, 20, 1, upwards=True),
    "surfaces": lambda random: chained_terms(random, 9, 60, 20, reach=3),
    "layers": layered_terms,
    "layers in no order": lambda random: scrambled(random, *layered_terms(random)),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("problem", PROBLEMS)
def test_equals_thinqpbo_for_any_blocks_and_threads(problem, seed):
    random = np.random.default_rng(seed)
    terms = PROBLEMS[problem](random)
    nodes = len(terms[0])
    peer = solve_with_thinqpbo(*terms)
    for block in (0, np.arange(nodes) * 9 // nodes, random.integers(-3, 4, nodes)):
        strong, weak, bound = solved(built(*terms, block=block), threads=1)
        assert bound == peer.lower_bound
        np.testing.assert_array_equal(strong, peer.strong_labels)
        np.testing.assert_array_equal(weak < 0, peer.labels < 0)
        np.testing.assert_array_equal(solved(built(*terms, block=block), threads=5)[1], weak)


def test_float_costs_equal_thinqpbo():
    random = np.random.default_rng(0)
    unary, pairs, pairwise = random_terms(random, 2000, 5000)
    terms = random.normal(size=unary.shape), pairs, random.normal(size=pairwise.shape)
    peer = solve_with_thinqpbo(*terms)
    _, weak, bound = solved(built(*terms, "float64"))
    assert bound == pytest.approx(peer.lower_bound, rel=1e-12)
    np.testing.assert_array_equal(weak, peer.labels)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_layers_of_floats_equal_thinqpbo(dtype):
    random = np.random.default_rng(0)
    unary, pairs, pairwise = layered_terms(random)
    unary = unary + random.normal(size=unary.shape)
    terms = (unary * 0.013).astype(dtype), pairs, (pairwise * 0.013).astype(dtype)
    peer = solve_with_thinqpbo(*terms)
    _, weak, bound = solved(built(*terms, dtype))
    assert bound == pytest.approx(peer.lower_bound, rel=1e-8)
    np.testing.assert_array_equal(weak, peer.labels)


def test_improving_equals_solving_again_after_each_held_variable():
    """With no ties, each order of holding gives one result, and it must be one of those."""
    random = np.random.default_rng(0)
    pairs = np.array(list(itertools.combinations(range(4), 2)))
    lowered = 0
    for seed in range(12):
        terms = np.outer(random.normal(-3, 0.3, 4), [0, 1]), pairs, np.zeros((6, 4))
        terms[2][:, 3] = random.uniform(2, 6, 6)
        start, results = random.integers(2, size=4), set()
        for order in itertools.permutations(range(4)):
            q = built(*terms, "float64")
            for node in order:
                if solved(q)[1][node] < 0:
                    q.add_unary_terms(node, 99 * start[node], 99 * (1 - start[node]))
            results.add(tuple(solved(q)[1]))
        q = built(*terms, "float64")
        q.solve()
        result = q.improve(start, seed=seed)
        assert tuple(result) in results
        lowered += (q.labels < 0).all() and (result != start).any()
    assert lowered > 5


@pytest.mark.parametrize("problem", ["dense", "contours", "layers"])
def test_improving_keeps_the_persistencies_and_never_raises_the_energy(problem):
    random = np.random.default_rng(0)
    unary, pairs, pairwise = PROBLEMS[problem](random)
    if problem != "dense":  # Three objects claim one place.
        claims = np.arange(3) * (len(unary) // 9) + 19
        unary[claims, 1] -= 100_000
        pairs = np.r_[pairs, np.c_[claims, np.roll(claims, 1)]]
        pairwise = np.r_[pairwise, [[0, 0, 0, 1 << 20]] * 3]
    q = built(unary, pairs, pairwise, block=np.arange(len(unary)) * 9 // len(unary))
    q.solve(1)
    steps = [np.zeros(len(unary), np.int8), q.improve()]
    _, weak, bound = solved(q, threads=4)
    np.testing.assert_array_equal(q.improve(), steps[1])
    steps += [q.improve(steps[1], seed=1)]
    assert (weak < 0).any()
    assert all(((step == weak) | (weak < 0)).all() and step.min() == 0 for step in steps[1:])
    first, second, third = energies(np.array(steps), unary, pairs, pairwise)
    assert first > second >= third > bound
    np.testing.assert_array_equal(q.labels, weak)


def test_a_bad_start_is_named():
    q = QPBO()
    q.add_node(2)
    with pytest.raises(RuntimeError, match="solve"):
        q.improve()
    q.solve()
    with pytest.raises(ValueError, match=r"0 or 1, but start\[0\] is -1"):
        q.improve(q.labels)
    with pytest.raises(ValueError, match="one label or 2"):
        q.improve([0, 1, 0])
    with pytest.raises(ValueError, match="seed must be from 0"):
        q.improve(seed=-1)


def test_wide_indices_give_the_same_result():
    q = built(*PROBLEMS["contours"](np.random.default_rng(0)))
    strong, weak, bound = solved(q)
    labels, twice, residual = _native.qpbo_solve(
        q._terms.rows, q._segments.rows, 2, None, 2**40, wide_indices=True
    )
    assert twice == 2 * bound
    np.testing.assert_array_equal(labels, strong)
    np.testing.assert_array_equal(residual.weak_labels(labels, 2), weak)


@pytest.mark.parametrize(("dtype", "factor"), [("int32", 2**27), ("int64", 2**59)])
def test_sums_do_not_wrap(dtype, factor):
    unary, pairs, pairwise = random_terms(np.random.default_rng(0), 200, 400)
    strong, _, bound = solved(built(unary, pairs, pairwise))
    large = solved(built(unary * factor, pairs, pairwise * factor, dtype))
    np.testing.assert_array_equal(large[0], strong)
    assert large[2] == int(2 * bound) * factor // 2 < np.iinfo(dtype).min


def test_small_float_costs_survive_beside_hard_ones():
    q = QPBO("float64")
    q.add_node(2)
    q.add_unary_terms([0, 1], 0, [-1e-3, -2e-3])
    q.add_pairwise_terms(0, 1, 0, 0, 0, 1e20)
    assert solved(q)[0].tolist() == [0, 1]
    assert q.lower_bound == -2e-3
    q.add_pairwise_terms(0, 1, 0, 0, 0, 1e300)
    with pytest.raises(ValueError, match="too large beside the smallest"):
        q.solve()


def test_takes_duplicate_pairs_loops_and_unused_nodes():
    q = QPBO()
    assert solved(q)[2] == 0
    assert (q.add_node(2), q.add_node(3, block=7)) == (0, 2)
    q.add_unary_terms([0, 4], 0, [-5, -4])
    q.add_pairwise_terms([0, 4, 0], [4, 0, 4], 0, 0, 0, 2)
    q.add_pairwise_terms(2, 2, 1, -99, -99, 0)
    strong, weak, bound = solved(q)
    assert (strong.tolist(), bound) == ([1, -1, 1, -1, 0], -5)
    assert weak.min() == 0


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda q: pickle.loads(pickle.dumps(q))]
)
def test_a_copy_goes_its_own_way(clone):
    terms = random_terms(np.random.default_rng(1), 200, 400, size=2)
    q = built(*terms)
    q.solve()
    twin = clone(q)
    twin.compute_weak_persistencies()
    assert (twin.labels != q.labels).any()
    np.testing.assert_array_equal(twin.labels, solved(q)[1])
    twin.add_unary_terms(0, 1000, 0)
    q.add_unary_terms(0, 0, 1000)
    assert (solved(twin)[0][0], solved(q)[0][0]) == (1, 0)


def test_results_are_refused_while_stale():
    q = QPBO()
    q.add_node()
    with pytest.raises(RuntimeError, match="solve"):
        q.compute_weak_persistencies()
    q.solve()
    q.add_unary_terms(0, 1, 0)
    with pytest.raises(RuntimeError, match="changed"):
        _ = q.labels


@pytest.mark.parametrize(
    ("dtype", "arguments", "error", "message"),
    [
        ("float64", (0, 1, 0, [1, np.nan], 0, 0), ValueError, r"NaN, but e01\[1\]"),
        ("float32", (0, 1, 0, 0, np.inf, 0), ValueError, "e10 must be finite"),
        ("float32", (0, 1, 0, 0, 1e39, 0), ValueError, "must fit in float32"),
        ("int32", (0, 1, 0.9, 0, 0, 0), ValueError, "e00 must be whole"),
        ("int32", (0, 1, 0, 0, 0, 2**31), ValueError, "e11 must fit in int32"),
        ("int64", (0, 1, 0, 0, 0, 2.0**63), ValueError, "e11 must fit in int64"),
        ("int32", ([0, 2], 1, 0, 0, 0, 0), ValueError, r"i\[1\] is 2"),
        ("int32", (0, -1, 0, 0, 0, 0), ValueError, "j must be at least 0"),
        ("int32", (0.0, 1, 0, 0, 0, 0), TypeError, "i must hold whole numbers"),
        ("int32", ([0, 1], 1, [1, 2, 3], 0, 0, 0), ValueError, r"i \(2,\).*e00 \(3,\)"),
        ("int32", (0, 1, "1", 0, 0, 0), TypeError, "e00 must hold real numbers"),
    ],
)
def test_bad_terms_are_named_and_change_nothing(dtype, arguments, error, message):
    q = QPBO(dtype)
    q.add_node(2)
    q.add_unary_terms([0, 1], 0, [-1, 1])
    q.solve()
    with pytest.raises(error, match=message):
        q.add_pairwise_terms(*arguments)
    assert q.labels.tolist() == [1, 0]


def test_bad_set_up_is_named():
    with pytest.raises(ValueError, match="dtype must be one of"):
        QPBO("uint8")
    with pytest.raises(ValueError, match="count must be from 0"):
        QPBO().add_node(2**31)
    with pytest.raises(ValueError, match="block must be one number or 3"):
        QPBO().add_node(3, [0, 1])
    with pytest.raises(ValueError, match="threads must be at least 1"):
        QPBO().solve(0)
