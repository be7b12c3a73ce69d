"""`keygen`, key files, and the checks on keys before an agent starts. Nothing is dialled here."""

import json
import stat

import pytest
import zmq
from processes import nodes_of
from typer.testing import CliRunner

from sccd_edge import keys
from sccd_edge.agent.admission import keys_for
from sccd_edge.cli.app import build_app
from sccd_edge.errors import InputError
from sccd_edge.keys import generate_keys, load_keyring, read_key_file
from sccd_edge.topology.model import Edge, NodeSpec, Topology
from sccd_edge.topology.reader import load_topology

# ZeroMQ's published test pair, in format version 1, which must stay readable.
PUBLIC, SECRET = (
    "rq:rM>}U?@Lns47E1%kR.o@n%FcmmsL/@{H8]yf7",
    "JTKVSB%%)wK0E.X)V>+}o?pNmC{O&4W4b!Ni{Lh6",
)
VERSION_1 = {"version": 1, "node": 0, "public_key": PUBLIC, "secret_key": SECRET}

TYPED_BY_HAND = """{ "graph": {"nodes": ["}"], "size": 1e3},
\t"nodes": [
\t\t{
\t\t\t"id": "küche", "host": "127.0.0.1", "port": 5000,
\t\t\t"pos": [0.50, {"public_key": 1}]FIRST
\t\t},
\t\t{"id":2,"public_key":SECOND,"host":"127.0.0.1","port":5001}
\t],\r
\t"links": [{"source": "küche", "target": 2}] }
"""


@pytest.fixture
def keyed(lab):
    path = lab.topology(3)
    generate_keys(path, lab.folder / "keys")
    return path


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def public_keys(path):
    return [node.get("public_key") for node in nodes_of(path)]


def edit(path, index, public_key):
    document = json.loads(path.read_text())
    document["nodes"][index]["public_key"] = public_key
    path.write_text(json.dumps(document))


def keygen(*arguments):
    shown = CliRunner().invoke(build_app(), ["keygen", "--topology", *map(str, arguments)])
    assert shown.exit_code == 0, shown.exception
    return shown.output


def test_keygen_lists_public_keys_and_hides_secret_ones(lab):
    path = lab.topology(3)
    path.chmod(0o640)
    output = keygen(path)
    assert "Made keys for nodes 0, 1, 2" in output
    assert (mode_of(lab.folder / "keys"), mode_of(path)) == (0o700, 0o640)
    for index, public in enumerate(public_keys(path)):
        file = lab.folder / f"keys/node-{index}.key"
        secret = json.loads(file.read_text())["secret_key"]
        assert (mode_of(file), zmq.curve_public(secret.encode()).decode()) == (0o600, public)
        assert secret not in path.read_text() + output
    keyring = load_keyring(load_topology(path), "0")
    assert keyring.peers == {"1": public_keys(path)[1]}
    assert keyring.own.secret not in repr(keyring)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_keygen_changes_nothing_else_in_the_file(tmp_path, encoding):
    real, link = tmp_path / "real.json", tmp_path / "site.json"
    real.write_bytes(TYPED_BY_HAND.replace("FIRST", "").replace("SECOND", "null").encode(encoding))
    link.symlink_to(real)
    generate_keys(link, tmp_path / "keys")
    first, second = (node.public_key for node in load_topology(real).nodes)
    expected = TYPED_BY_HAND.replace("FIRST", f',\n\t\t\t"public_key": "{first}"')
    assert real.read_bytes() == expected.replace("SECOND", f'"{second}"').encode(encoding)


def test_keygen_replaces_only_what_it_is_asked_to(lab, keyed):
    def secrets():
        return [path.read_text() for path in sorted(lab.folder.glob("keys/*.key"))]

    before = [*public_keys(keyed), *secrets()]
    assert "Kept the keys of nodes 0, 1, 2" in keygen(keyed)
    assert [*public_keys(keyed), *secrets()] == before
    keygen(keyed, "--node", 1)
    after = [*public_keys(keyed), *secrets()]
    assert [old == new for old, new in zip(before, after, strict=True)] == [True, False, True] * 2
    assert load_keyring(load_topology(keyed), "1").own.public == after[1]


def test_keygen_completes_a_topology_that_is_partly_keyed(lab, keyed):
    before = public_keys(keyed)
    for index in (1, 2):
        edit(keyed, index, None)
    for index in (0, 2):
        (lab.folder / f"keys/node-{index}.key").unlink()
    with pytest.raises(InputError, match="these have none: 1, 2"):
        load_topology(keyed)
    assert generate_keys(keyed, lab.folder / "keys") == (["2"], ["1"], ["0"])
    assert public_keys(keyed)[:2] == before[:2] and load_topology(keyed).has_keys


def test_a_key_that_two_nodes_share_is_refused_until_one_is_replaced(lab, keyed):
    edit(keyed, 2, public_keys(keyed)[0])
    with pytest.raises(InputError, match=r"nodes\[2\].public_key: node 0 has the same key"):
        load_topology(keyed)
    generate_keys(keyed, lab.folder / "keys", ["2"])
    assert len({node.public_key for node in load_topology(keyed).nodes}) == 3


@pytest.mark.parametrize("text", ["", PUBLIC[:-1], PUBLIC[:-1] + "~", "#" * 40, 7])
def test_a_public_key_must_be_z85(keyed, text):
    edit(keyed, 0, text)
    with pytest.raises(InputError, match=r"nodes\[0\].public_key: expected a key of 40"):
        load_topology(keyed)


def test_a_failed_write_leaves_the_topology_as_it_was(lab, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left")

    path = lab.topology(2)
    before = path.read_bytes()
    monkeypatch.setattr(keys, "write_atomically", fail)
    with pytest.raises(InputError, match=r"cannot write keys in .*No space left"):
        generate_keys(path, lab.folder / "keys")
    assert path.read_bytes() == before


def test_a_version_1_key_file_is_read(tmp_path):
    (tmp_path / "key").write_text(json.dumps(VERSION_1))
    assert read_key_file(tmp_path / "key", "0") == keys.KeyPair(PUBLIC, SECRET)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (None, "cannot read node 0's secret key"),
        ("", "is damaged"),
        ("[" * 5000, "is damaged"),
        (json.dumps(VERSION_1)[:-9], "is damaged"),
        (json.dumps(VERSION_1).replace("wK0E", "wK1E"), "is damaged"),
        (json.dumps(VERSION_1 | {"version": 2}), "format version 2.*Upgrade"),
        (json.dumps(VERSION_1), "does not match node 0's public_key"),
    ],
    ids=["missing", "empty", "nested", "cut", "altered", "newer", "stale"],
)
def test_an_unusable_key_file_is_explained(lab, keyed, content, expected):
    if content is not None:
        (lab.folder / "given.key").write_text(content)
    with pytest.raises(InputError, match=expected) as caught:
        load_keyring(load_topology(keyed), "0", lab.folder / "given.key")
    assert "given.key" in str(caught.value) and SECRET[:10] not in str(caught.value)


def test_another_nodes_key_is_named(lab, keyed):
    with pytest.raises(InputError, match="is the key of node 2, not of node 0"):
        load_keyring(load_topology(keyed), "0", lab.folder / "keys/node-2.key")


def test_loose_permissions_only_warn(lab, keyed, caplog):
    (lab.folder / "keys/node-0.key").chmod(0o444)
    assert load_keyring(load_topology(keyed), "1") and not caplog.text
    assert load_keyring(load_topology(keyed), "0").own.public == public_keys(keyed)[0]
    assert "open to other users (mode 444)" in caplog.text


@pytest.mark.parametrize(
    ("bind", "neighbour", "expected"),
    [
        ("0.0.0.0", "127.0.0.1", "would listen on 0.0.0.0"),
        ("::", "::1", "would listen on ::"),
        ("127.0.0.1", "shed.invalid", "would talk to node 1 at shed.invalid"),
    ],
)
def test_leaving_loopback_needs_keys_or_insecure(bind, neighbour, expected, caplog):
    nodes = (NodeSpec(0, "127.0.0.1", 1), NodeSpec(1, neighbour, 2))
    topology = Topology("test", nodes, (Edge(0, 1),))
    with pytest.raises(InputError, match=f"{expected}.*keygen.*--insecure"):
        keys_for(topology, "0", bind, None, insecure=False)
    assert keys_for(topology, "0", bind, None, insecure=True) is None
    assert "running without keys" in caplog.text


def test_insecure_does_not_turn_keys_off(keyed):
    keyring = keys_for(load_topology(keyed), "0", "0.0.0.0", None, insecure=True)
    assert keyring.own.public == public_keys(keyed)[0]


@pytest.mark.parametrize("command", ["run", "calibrate"])
def test_the_commands_refuse_to_listen_everywhere_without_keys(lab, command):
    refused = lab.finish(command, "--node", 0, "--topology", lab.topology(1), "--bind", "0.0.0.0")
    [line] = refused.stderr.splitlines()
    assert refused.wait() == 2 and "--insecure" in line
