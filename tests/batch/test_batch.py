"""On real worker processes, which listen on loopback."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import psutil
import pytest
import tifffile
import zarr
from scipy import ndimage

import napari_pqpbo as pq
from napari_pqpbo import samples
from napari_pqpbo.batch import inputs, running, tiled, tiles
from napari_pqpbo.batch.cluster import LOCAL_CONFIG, connect
from napari_pqpbo.cli import main
from napari_pqpbo.core.memory import free_memory
from napari_pqpbo.slg.finding import find

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    """Of a cluster that other clients may use, as one for --scheduler is."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        dask.config.set(LOCAL_CONFIG),
        distributed.LocalCluster(n_workers=2, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def run(command):
    return main(command.split())


def save(name, image, centres, **features):
    tifffile.imwrite(f"{name}.tif", image)
    pd.DataFrame(centres).add_prefix("axis-").assign(**features).to_csv(f"{name}.csv", index=False)


def assert_same(name, expected):
    np.testing.assert_array_equal(zarr.open(f"{name}_labels.zarr/0", mode="r"), expected.labels)
    table, wanted = pd.read_csv(f"{name}_table.csv"), expected.measure()
    pd.testing.assert_frame_equal(table[wanted.columns], wanted, check_dtype=False)
    record = json.loads(Path(f"{name}_labels.zarr.json").read_text())
    assert (record["energy"], record["lower_bound"]) == (expected.energy, expected.lower_bound)


@pytest.fixture
def crowd():
    sample = samples.nuclei((96, 640), 50, seed=2)
    save("crowd", sample.image, sample.centres)
    return pq.segment(sample.image, sample.centres)


def test_a_task_reads_a_dask_array_by_itself(client):
    def readers():
        import dask.array as da

        threads = da.map_blocks(lambda: np.uint64([threading.get_ident()]), chunks=((1,) * 4,))
        return set(np.asarray(threads).tolist()) == {threading.get_ident()}

    assert client.submit(running._attempt, readers).result() is True


def test_a_tile_that_guessed_too_small_is_solved_again(crowd, here, monkeypatch):
    monkeypatch.setattr(tiles, "GUESSED_EXTENT", 0.0)
    assert run("batch crowd.tif --centres crowd.csv -o out --tile 160,80") == 0
    assert here.count(tiled._solve) > 8
    assert_same("out/crowd", crowd)


@pytest.mark.parametrize("clicked", [True, False])
def test_tubes_with_two_surfaces_in_tiles(here, clicked):
    sample = samples.nerve_bundle((14, 64, 64), 3)
    save("n", sample.image, sample.centres[:, 1:], id=sample.centres[:, 0])
    flags = "--shape tube --surfaces 2 --appearance bright_rim --tile 8,32,64"
    assert run(f"batch n.tif {'--centres n.csv' * clicked} -o out {flags}") == 0
    if clicked:
        expected = pq.segment(sample.image, sample.centres, sample.settings)
    else:
        expected = pq.find_objects(sample.image, sample.settings)
    assert len(expected.table) == 3
    assert_same("out/n", expected)
    np.testing.assert_array_equal(zarr.open("out/n_labels_inner.zarr/0"), expected.inner_labels)


@pytest.mark.parametrize("colour", [False, True])
def test_tiles_find_the_objects_of_the_whole_image(here, monkeypatch, colour):
    monkeypatch.setitem(find.BLOCK_VOXELS, 2, 80 * 80)
    image = samples.nuclei((150, 150), 24).image
    image = np.dstack([image, 0 * image, image // 2]) if colour else image
    tifffile.imwrite("i.tif", image)
    assert run("batch i.tif -o out --tile 64 --strictness 0.4") == 0
    whole = pq.find_objects(image, channel_axis=-1 if colour else None, strictness=0.4)
    assert len(whole.table) == 24
    np.testing.assert_array_equal(zarr.open("out/i_labels.zarr/0"), whole.labels)


@pytest.mark.parametrize("flags", ["", "--tile 32"])
def test_an_empty_field_gives_no_objects(here, flags):
    tifffile.imwrite("i.tif", np.full((70, 70), 9, np.uint8))
    assert run(f"batch i.tif -o out {flags}") == 0
    table = pd.read_csv("out/i_table.csv")
    assert (len(table), "area" in table) == (0, True)


def test_real_crowded_nuclei_in_tiles(real_data, here):
    image, labels = (
        tifffile.imread(real_data / "blastocyst_dapi" / f"dapi_{kind}.tif")
        for kind in ("image", "labels")
    )
    centres = ndimage.center_of_mass(labels > 0, labels, np.unique(labels)[1:])
    save("b", image, centres)
    flags = "--spacing 0.5,0.36,0.36 --rays 42 --steps 12 --tile 999,140,999"
    assert run(f"batch b.tif --centres b.csv -o out {flags}") == 0
    assert_same(
        "out/b", pq.segment(image, centres, pq.Settings(rays=42, steps=12), (0.5, 0.36, 0.36))
    )


def test_a_bad_file_is_reported_and_the_rest_finish(client, capsys):
    Path("in").mkdir()
    sample = samples.nuclei((96, 112), 6, seed=1)
    save("in/good", sample.image, sample.centres)
    save("in/bad", sample.image, sample.centres + 500)
    Path("in/broken.tif").write_text("no image")
    save("in/film", sample.image, np.insert(sample.centres, 0, 1, axis=1))
    tifffile.imwrite(
        "in/film.tif", np.stack([sample.image] * 2), imagej=True, metadata={"axes": "TYX"}
    )
    command = f"batch in --centres in -o out --scheduler {client.scheduler.address}".split()
    assert main(command) == 1
    summary = pd.read_csv("out/pqpbo-batch.csv", index_col="name")
    assert summary["objects"].dropna().to_dict() == {"film_t0": 0, "film_t1": 6, "good": 6}
    assert "outside" in summary["error"]["bad"]
    expected = pq.segment(sample.image, sample.centres).labels
    np.testing.assert_array_equal(tifffile.imread("out/film_t1_labels.tif"), expected)
    main(command)
    assert capsys.readouterr().out.count("done earlier") == 3
    main([*command, "--gap", "2"])
    assert "good_labels.tif is from other inputs or settings" in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["", "--boundaries auto"])
def test_with_no_centres(here, flags):
    image = samples.nuclei((96, 112), 6, seed=1).image
    tifffile.imwrite("i.tif", image)
    assert run(f"batch i.tif -o out {flags}") == 0
    expected = pq.segment_boundaries(image) if flags else pq.find_objects(image)
    np.testing.assert_array_equal(tifffile.imread("out/i_labels.tif"), expected.labels)


def tiled_command(client):
    address = client.scheduler.address
    return f"batch crowd.tif --centres crowd.csv -o out --tile 96,64 --scheduler {address}".split()


def wait_for_a_tile():
    deadline = time.monotonic() + 3600  # Only a hang should end it, and no busy machine.
    while not list(Path("out").glob("*/tile-*.npz")):
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_local_workers_listen_on_loopback_and_only_for_their_own_client():
    others = {each.laddr for each in psutil.Process().net_connections()}
    with connect(None, 1, None) as client:
        client.restart()  # The successor of a worker must be as closed as the first.
        (worker,) = client.run(os.getpid).values()
        sockets = [each for pid in (None, worker) for each in psutil.Process(pid).net_connections()]
        ports = {each.laddr for each in sockets if each.status == "LISTEN"} - others
        (nanny,) = client.cluster.workers.values()
        addresses = client.scheduler.address, nanny.address, nanny.worker_address
        assert {f"tls://127.0.0.1:{port}" for _, port in ports} == set(addresses)
        assert {host for host, _ in ports} == {"127.0.0.1"}
        stranger = distributed.Security.temporary()
        with pytest.raises(OSError, match=r"Timed out|TLS"):
            distributed.Client(client.scheduler.address, security=stranger, timeout=1)


def test_a_result_that_leaves_with_the_last_worker_is_not_waited_for():
    def job():
        yield [running.Task(int, 1)]

    def until(status):
        while any(state.status != status for state in client.futures.values()):
            time.sleep(0.05)

    def leave(*_):
        if cluster.workers:
            until("finished")
            cluster.sync(cluster.workers.popitem()[1].close)
            until("lost")

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster,
        distributed.Client(cluster.scheduler_address) as client,
        pytest.raises(ConnectionError, match="no worker"),
    ):
        list(running.Runner(client, print, wait=1).run({"only": job()}, leave))


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_an_interrupted_run_resumes(client, crowd, here):
    command = [sys.executable, "-m", "napari_pqpbo.cli", *tiled_command(client)]
    with subprocess.Popen(command) as process:
        wait_for_a_tile()
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    assert not Path("out/crowd_labels.zarr").exists()
    while any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()):
        time.sleep(0.01)
    finished = len(list(Path("out").glob("*/tile-*.npz")))
    assert main(tiled_command(client)) == 0
    assert 0 < here.count(tiled._solve) == 10 - finished < 10
    assert_same("out/crowd", crowd)


def test_a_worker_is_killed(client, crowd):
    victim = psutil.Process(min(client.run(os.getpid).values()))
    with ThreadPoolExecutor() as pool:
        batch = pool.submit(main, tiled_command(client))
        wait_for_a_tile()
        victim.kill()
        assert not batch.done()
        assert batch.result() == 0
    assert_same("out/crowd", crowd)


def outputs():
    return {path.name: path.read_bytes() for path in Path("out").iterdir() if path.is_file()}


def test_outputs_belong_to_one_run(crowd, here):
    command = "batch crowd.tif --centres crowd.csv -o out"
    assert run(f"{command} --surfaces 2") == 0
    assert run(f"{command} --format zarr --overwrite") == 0
    own = ["centres.csv", "labels.zarr", "labels.zarr.json", "overlay.png", "table.csv"]
    summary = ["batch.csv", "objects.csv", "overlays-1.png", "totals.csv"]
    names = [*(f"crowd_{name}" for name in own), *(f"pqpbo-{name}" for name in summary)]
    assert sorted(os.listdir("out")) == names
    before = outputs()
    assert run(command) == 1
    assert outputs() == before


def test_a_failed_overwrite_keeps_the_earlier_result(crowd, here):
    assert run("batch crowd.tif --centres crowd.csv -o out") == 0
    before = outputs()
    Path("crowd.csv").write_text("y,x\n5000,5000\n")
    assert run("batch crowd.tif --centres crowd.csv -o out --overwrite") == 1
    assert all(outputs()[name] == before[name] for name in before if name.startswith("crowd"))


@pytest.mark.parametrize("hashed", [True, False])
def test_a_changed_chunk_is_noticed(here, monkeypatch, capsys, hashed):
    monkeypatch.setattr(inputs, "HASHED_BYTES", 2**30 * hashed)
    image = samples.nuclei((96, 112), 6, seed=1).image
    store = zarr.create_array("i.zarr", data=image, chunks=(48, 56), compressors=None)
    assert run("batch i.zarr -o out") == 0
    then = os.stat("i.zarr/c/1/1")
    store[90, 90] += 1
    os.utime("i.zarr/c/1/1", ns=(then.st_atime_ns, then.st_mtime_ns + 10**9 * (not hashed)))
    assert run("batch i.zarr -o out") == 1
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(("wait", "cause"), [(1, "no worker"), (None, "gone away")])
def test_a_batch_does_not_wait_for_ever(wait, cause):
    def job():
        yield [running.Task(os.getpid, 0)]

    with connect(None, 1, None) as client:
        client.cluster.scale(0)
        while client.nthreads():
            time.sleep(0.05)
        if wait is None:
            threading.Timer(0.5, client.cluster.close).start()
        with pytest.raises(ConnectionError, match=cause):
            list(running.Runner(client, print, wait).run({"a": job()}, lambda *_: None))


def test_a_task_knows_its_workers_memory_and_one_that_kills_it_fails_alone():
    def job(call):
        (answer,) = yield [running.Task(call, 0)]
        return answer

    jobs = {"free": job(free_memory), "deadly": job(partial(os._exit, 1))}
    config = dask.config.set({"distributed.scheduler.allowed-failures": 1})
    with config, connect(None, 1, "1GB") as client:
        answers = dict(running.Runner(client, print).run(jobs, lambda *_: None))
    assert 3e8 < answers["free"] < 9e8
    assert "--memory" in str(answers["deadly"])


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_reaches_the_workers_too_and_prints_no_traceback(crowd):
    command = [sys.executable, "-m", "napari_pqpbo.cli", "batch", "crowd.tif", "-o", "out"]
    command += ["--centres", "crowd.csv", "--tile", "32", "--workers", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        wait_for_a_tile()
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate()[1]
    assert (process.returncode, "Traceback" in said) == (130, False)
