import pytest

from napari_pqpbo.cli import main

# With arcs into the source, out of the sink, straight across and in parallel.
FLOW = """c two ways
p max 5 8
n 2 s
n 4 t
a 2 1 9
a 1 3 2
a 1 3 1
a 3 4 7
a 2 4 10
a 4 1 50
a 3 2 50
a 2 2 50
"""
QUBO = "3 4\n1 1 -5\n2 2 -3\n1 2 2\n3 2 -1\n"


@pytest.fixture
def solve(tmp_path, capsys):
    def run(text, encoding="utf-8"):
        (tmp_path / "problem").write_bytes(text.encode(encoding))
        code = main(
            ["solve", "--overwrite", str(tmp_path / "problem"), "-o", str(tmp_path / "labels")]
        )
        printed = capsys.readouterr()
        if code:
            assert (code, (tmp_path / "labels").exists()) == (2, False)
            return printed.err
        return printed.out, " ".join((tmp_path / "labels").read_text().split())

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_flow_and_its_cut(solve, encoding):
    printed, labels = solve("c größer\r\n\r\n" + FLOW.replace("\n", " \r\n"), encoding)
    assert "maximum flow: 13\nsource side: 2 of 5 nodes" in printed
    assert labels == "1 1 0 0 0"


@pytest.mark.parametrize(("capacity", "flow"), [("0.5", 3.5), (2**63 - 1, 2**63 + 2)])
def test_capacities_are_neither_rounded_nor_wrapped(solve, capacity, flow):
    assert f"maximum flow: {flow}\n" in solve(FLOW.replace("4 10", f"4 {capacity}"))[0]


def test_a_qubo_and_its_labels(solve):
    printed, labels = solve(QUBO)
    assert "minimum: -6, proven optimal" in printed
    assert labels == "1 1 1"
    printed, labels = solve("3 6\n1 1 -1\n2 2 -1\n3 3 -1\n1 2 1\n1 3 1\n2 3 1")
    assert "lower bound: -1.5\nlabelled: 0 of 3 variables\nlabels" in printed
    assert labels == "-1 -1 -1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no problem"),
        ("\nhello", "line 2: expected 'p max"),
        (FLOW.replace("max", "min"), "line 2: expected 'p max"),
        (FLOW.replace("a 1 3 2", "a 1 3"), "line 6: expected 'a FROM"),
        (FLOW.replace("a 1 3 2", "a 1 6 2"), "line 6: a node must be a whole number from 1 to 5"),
        (FLOW.replace("a 1 3 2", "a 1 3 -2"), "line 6: a capacity must not be negative"),
        (FLOW.replace("a 1 3 2", "a 1 3 nan"), "line 6: expected a finite number"),
        (FLOW.replace("a 1 3 2", "a 1 3 2,5"), "line 6: expected a finite number"),
        (FLOW.replace("n 4 t", "n 2 t"), "line 4: there must be one source and one sink"),
        (FLOW.replace("n 4 t", ""), "names the sink"),
        (FLOW.replace("5 8", "5 7"), "line 12: there are more arcs than the 7"),
        (FLOW.replace("5 8", "5 9"), "ends after 8 of 9 arcs"),
        (QUBO.replace("1 1 -5", "0 0 -5"), "line 2: a node must be a whole number from 1"),
        (QUBO.replace("1 2 2", "1 2"), "line 4: expected 'ROW COLUMN VALUE'"),
        (QUBO.replace("3 2 -1", "2 1 2"), "line 5: 1 2 is listed too"),
    ],
)
def test_a_malformed_line_is_named(solve, text, message):
    assert message in solve(text)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("maxflow_boost.max", "maximum flow: 13\n"),
        ("maxflow_boost7.max", "maximum flow: 124\n"),
        ("qubo_bqp50-1.sparse", "minimum: -2098, proven optimal"),
        ("qubo_gka1a.sparse", "minimum: -3414, proven optimal"),
        ("qubo_bqp100-1.sparse", "lower bound: -10160.5\nlabelled: 4 of 100"),
    ],
)
def test_published_instances(real_data, capsys, name, expected):
    assert main(["solve", str(real_data / "solver_instances" / name)]) == 0
    assert expected in capsys.readouterr().out


def test_a_multicut_and_its_clusters(solve, tmp_path, capsys):
    printed, labels = solve("MULTICUT\r\n0 1 5\r\n1 3 1.5\r\n\r\n3 0 -3e0\r\n", "utf-16")
    assert "lower bound: -1.5\nenergy: -1.5\nclusters: 3 of 4 nodes" in printed
    assert labels == "0 0 1 2"
    assert main(["solve", str(tmp_path / "problem"), "--mode", "D"]) == 0
    assert capsys.readouterr().out == "lower bound: -1.5\n"


def test_a_device_takes_multicuts_only(tmp_path, capsys):
    pytest.importorskip("torch", reason="devices need the extra `gpu`")
    for text, device, expected in [
        ("MULTICUT\n0 1 5\n1 2 1\n2 0 -3\n", "cpu:0", "energy: -2\n"),
        ("MULTICUT\n0 1 5\n", "cuda:99", "error: device 'cuda:99' cannot be used"),
        (FLOW, "cuda", "error: --device is for MULTICUT files"),
    ]:
        (tmp_path / "problem").write_text(text)
        main(["solve", str(tmp_path / "problem"), "--device", device])
        assert expected in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("row", "message"), [("0 -1 2", "a node must be"), ("0 1 nan", "finite"), ("0 1", "NODE COST")]
)
def test_a_bad_multicut_names_its_line(solve, row, message):
    printed = solve(f"MULTICUT\n0 1 5\n{row}\n")
    assert "line 3" in printed
    assert message in printed
