import networkx as nx
import pytest

from sccd_edge.node.lifecycle import ONE_FIT, WATCHING, Event, State, next_state


def as_graph(transitions):
    return nx.DiGraph((state, to) for state, moves in transitions.items() for to in moves.values())


@pytest.mark.parametrize("transitions", [ONE_FIT, WATCHING])
def test_every_state_is_listed_reachable_and_can_be_interrupted(transitions):
    assert transitions.keys() == set(State)
    assert nx.descendants(as_graph(transitions), State.LOADED) == set(State) - {State.LOADED}
    assert {next_state(transitions, state, Event.INTERRUPTED) for state in State} == {State.GONE}


def test_a_node_that_has_its_outcome_never_fits_again_unless_it_watches():
    assert State.FITTING not in nx.descendants(as_graph(ONE_FIT), State.CONFIRMING)
    assert State.FITTING in nx.descendants(as_graph(WATCHING), State.RELEASING)


def test_a_watching_node_never_leaves():
    assert list(as_graph(WATCHING).predecessors(State.GONE)) == [State.VISITING]
