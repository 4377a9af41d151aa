"""Progress, cancellation, the GIL and memory, which all the flow solvers share."""

import _thread
import copy
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from napari_pqpbo.core import memory
from napari_pqpbo.solvers import QPBO, MaxFlow, multicut, parametric_cuts

SIDE = 500
IDS = np.arange(SIDE**2)
EDGES = np.r_[np.c_[IDS[1:], IDS[:-1]], np.c_[IDS[SIDE:], IDS[:-SIDE]]]
NOISE = np.random.default_rng(0).integers(-100, 101, SIDE**2)


def qpbo():
    q = QPBO()
    q.add_node(len(IDS))
    q.add_unary_terms(IDS, 0, NOISE)
    weight = np.random.default_rng(1).integers(-100, 101, len(EDGES))
    q.add_pairwise_terms(*EDGES.T, 0, weight, weight, 0)
    return lambda progress=None: (q.solve(2, progress), q.lower_bound)


def max_flow():
    g = MaxFlow(len(IDS))
    g.add_terminal_edges(IDS, NOISE.clip(0), (-NOISE).clip(0))
    g.add_edges(*EDGES.T, 60, 60)
    return lambda progress=None: g.solve(2, progress)


def parametric():
    problem = EDGES, 30, 100 + NOISE, 100, 1, range(-9, 9)
    return lambda progress=None: parametric_cuts(*problem, threads=2, progress=progress).sum()


def clustering():
    costs = np.resize(NOISE, len(EDGES)) + 30
    more = {"threads": 2, "node_count": 10**6}
    return lambda progress=None: multicut(EDGES, costs, "P", **more, progress=progress).energy


@pytest.fixture(params=[qpbo, max_flow, parametric, clustering])
def prepare(request):
    """Makes a function that solves a problem, over many calls of its `progress` argument."""
    return request.param


def test_progress_rises_to_one_and_what_it_raises_cancels(prepare):
    seen = []
    expected = prepare()(seen.append)
    assert seen == sorted(seen)
    assert 0 <= seen[0] < seen[-1] == 1

    def cancel(done):
        raise InterruptedError

    solve = prepare()
    with pytest.raises(InterruptedError):
        solve(cancel)
    assert solve() == expected


def test_ctrl_c_stops_a_solve(prepare):
    seen = []

    def press(done):
        seen.append(done)
        # `Thread.start` waits on a lock, which the signal could break.
        _thread.start_new_thread(signal.raise_signal, (signal.SIGINT,))

    solve = prepare()
    with pytest.raises(KeyboardInterrupt):
        solve(lambda done: seen or press(done))
    assert seen[0] < 1


def test_what_will_not_fit_is_refused_and_nothing_is_lost(prepare, monkeypatch):
    solve = prepare()
    with monkeypatch.context() as patch:
        patch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=10**7))
        with pytest.raises(MemoryError, match=r"needs .* GB of memory, but 0.0 GB is free"):
            solve()
    assert solve() == prepare()()


def test_a_graph_cannot_be_changed_while_it_is_solved():
    g = MaxFlow((SIDE, SIDE))
    g.add_terminal_edges(IDS, NOISE.clip(0), (-NOISE).clip(0))
    g.add_edges(IDS[SIDE:], IDS[:-SIDE], 900, 900)
    ids = IDS.reshape(SIDE, SIDE)
    g.add_edges(ids[:, 1:], ids[:, :-1], 900, 900)
    twin = copy.copy(g)
    with pytest.raises(RuntimeError, match="in use"):
        g.solve(1, lambda done: g.add_terminal_edges(0, 1, 0))
    assert g.solve() == twin.solve()


def test_terms_that_will_not_fit_are_refused():
    q = QPBO()
    q.add_node(10**6)
    with pytest.raises(ValueError, match=r"24,000\.0 GB"):
        q.add_pairwise_terms(np.arange(10**6), np.arange(10**6)[:, None], 0, 1, 1, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_failed_allocation_is_a_memory_error():
    script = """
import psutil, resource
from napari_pqpbo.solvers import QPBO
q = QPBO()
q.add_node(10**7)
q.add_unary_terms(0, 0, -1)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8, -1))
try:
    q.solve(1)
except MemoryError:
    print("survived")
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "survived\n", run.stderr


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used"),
    [
        ("0::/job/step", "job", "memory.max", "anon"),
        ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_free_memory_stays_within_a_control_group(tmp_path, monkeypatch, line, folder, limit, used):
    (tmp_path / folder / "step").mkdir(parents=True)
    (tmp_path / folder / "step" / limit).write_text("max\n")
    (tmp_path / folder / limit).write_text("5000\n")
    (tmp_path / folder / "memory.stat").write_text(f"file 3000\n{used} 1000\n")
    (tmp_path / "own").write_text(f"{line}\n")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_limit_files", memory._limit_files.__wrapped__)
    assert memory.free_memory() == 4000


def test_free_memory_stays_within_a_slurm_job(monkeypatch):
    megabytes = psutil.Process().memory_info().rss // 2**20 + 100
    monkeypatch.setenv("SLURM_MEM_PER_NODE", str(megabytes))
    assert memory.free_memory() == pytest.approx(100 * 2**20, rel=0.1)
