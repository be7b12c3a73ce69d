"""Open a graph file, and tell its format from what it holds.

A graph file may be gzipped. GraphML's nested graphs are flattened, and a DOCTYPE that defines
anything is refused. An edge list has two ids a line and perhaps a cost, with `#` for comments, and
may have a header such as `source,target,latency`.
"""

import gzip
import re
import zlib
from pathlib import Path

from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_TOPOLOGY_BYTES
from sccd_edge.topology.decoding import decode_text, encoding_of
from sccd_edge.topology.importing.edge_list import read_edge_list
from sccd_edge.topology.importing.gml import read_gml
from sccd_edge.topology.importing.graphml import read_graphml
from sccd_edge.topology.importing.node_link import read_node_link
from sccd_edge.topology.importing.raw import RawGraph

_FORMATS = "Give GraphML, GML, node-link JSON, NetJSON or an edge list."
_GML = re.compile(r"\bgraph\s*\[", re.IGNORECASE)
_JSON = re.compile(r'\{|\[\s*["\[{\]]')
_DOT = re.compile(r"(strict\s+)?(di)?graph\b[^\n{]{0,200}\{")
_LEGACY_XML = re.compile(r"""<\?xml[^>]*encoding\s*=\s*["'](?!utf-?(8|16))""", re.IGNORECASE)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def read_graph(path: Path) -> RawGraph:
    content = _read_bytes(path)
    encoding = encoding_of(content)
    rough = content.decode(encoding, errors="replace").lstrip("\ufeff \t\r\n")
    if not rough:
        raise InputError(f"{path}: the file is empty. {_FORMATS}")
    if rough.startswith("<"):
        # An editor that saves XML in another encoding leaves its declaration as it was.
        is_declared = not encoding.startswith("utf-16") and _LEGACY_XML.match(rough)
        return read_graphml(path, content if is_declared else decode_text(path, content))
    if _CONTROL.search(rough):
        raise InputError(f"{path}: this is not a text file. {_FORMATS}")
    if _DOT.match(rough):
        raise InputError(f"{path}: this is a Graphviz file. Convert it with `gv2gml`.")
    if _JSON.match(rough) or path.suffix.lower() == ".json":
        return read_node_link(path, decode_text(path, content, encoding))
    if _GML.search(rough):
        is_latin = "\ufffd" in rough and encoding == "utf-8"  # GML's own standard is Latin-1.
        return read_gml(path, decode_text(path, content, "latin-1" if is_latin else encoding))
    return read_edge_list(path, decode_text(path, content, encoding))


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            content = stream.read(MAX_TOPOLOGY_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or "its compression is damaged"
        raise InputError(f"{path}: cannot read the graph ({reason}). Check the path.") from None
    if len(content) > MAX_TOPOLOGY_BYTES:
        raise InputError(
            f"{path}: a graph file may hold {MAX_TOPOLOGY_BYTES >> 20} MiB at most. "
            "Check that this is the right file."
        )
    return content
