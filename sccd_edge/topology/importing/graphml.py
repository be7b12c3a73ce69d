"""GraphML, read as a stream so that errors have a line and no entity is ever expanded.

networkx's reader expands entities, and invents a node for a link's misspelt end.
"""

from pathlib import Path
from xml.parsers import expat

from sccd_edge.errors import InputError
from sccd_edge.topology.importing.raw import RawGraph, RawLink, RawNode
from sccd_edge.topology.values import quote


def read_graphml(path: Path, content: bytes | str) -> RawGraph:
    reader = _Reader(path)
    try:
        reader.parser.Parse(content, True)
    except InputError:
        raise
    except expat.ExpatError as error:
        problem = f"not valid XML ({expat.ErrorString(error.code)}). Export the graph again."
        raise reader.graph.error(f"line {error.lineno}", problem) from None
    except (LookupError, ValueError):
        raise reader.graph.error("line 1", "unknown encoding. Save the file as UTF-8.") from None
    graph = reader.graph
    # Editors such as yEd draw a group as a node that holds a graph. It is no device.
    groups = reader.groups - {end for link in graph.links for end in (link.source, link.target)}
    graph.nodes = [node for node in graph.nodes if node.id not in groups]
    return graph


class _Reader:
    def __init__(self, path: Path) -> None:
        self.graph = RawGraph(path, "GraphML")
        self.groups: set[object] = set()
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._check_doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters
        self._open: list[tuple[str, dict[str, str]]] = []
        self._names: dict[str | None, str] = {}  # Of link attributes, by key id.
        self._defaults: dict[str, object] = {}
        self._attributes: dict[str, object] = {}  # Of the link being read.
        self._text: list[str] = []
        self._graphs = 0

    @property
    def _where(self) -> str:
        return f"line {self.parser.CurrentLineNumber}"

    def _check_doctype(
        self, _name: str, _system: str | None, _public: str | None, has_definitions: bool
    ) -> None:
        """One that only names a DTD is harmless: the parser never fetches it."""
        if has_definitions:
            raise self.graph.error(
                self._where,
                "a DOCTYPE can define entities that read other files or fill the memory, and "
                "GraphML needs none. Remove it.",
            )

    def _characters(self, text: str) -> None:
        self._text.append(text)

    def _start(self, name: str, given: dict[str, str]) -> None:
        name, where = name.rpartition(":")[2], self._where
        parent, parent_given = self._open[-1] if self._open else ("", {})
        self._open.append((name, given))
        self._text = []
        match parent, name:
            case "", _ if name != "graphml":
                raise self.graph.error(where, f"this XML is {quote(name)}. Export it as GraphML.")
            case "graphml", "key" if given.get("for", "all") in ("edge", "all"):
                self._names[given.get("id")] = given.get("attr.name") or given.get("id", "")
            case "graphml", "graph":
                self._graphs += 1
                if self._graphs > 1:
                    raise self.graph.error(where, "this is a second graph. Keep one.")
            case "node", "graph":
                self.groups.add(parent_given.get("id"))
            case "graph", "node":
                self.graph.nodes.append(RawNode(given.get("id"), where))
            case "graph", "edge":
                self._attributes = dict(self._defaults)
                link = RawLink(given.get("source"), given.get("target"), self._attributes, where)
                self.graph.links.append(link)
            case "graph", "hyperedge":
                raise self.graph.error(where, "a link joins two nodes. Split this hyperedge.")

    def _end(self, _: str) -> None:
        name, given = self._open.pop()
        parent, parent_given = self._open[-1] if self._open else ("", {})
        if (parent, name) == ("edge", "data"):
            key = given.get("key", "")
            self._attributes[self._names.get(key, key)] = "".join(self._text)
        elif (parent, name) == ("key", "default") and parent_given.get("id") in self._names:
            self._defaults[self._names[parent_given.get("id")]] = "".join(self._text)
