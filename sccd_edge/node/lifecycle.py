"""A node's states, and the events that move it. An event that a state does not list is ignored."""

from enum import Enum, auto


class State(Enum):
    LOADED = auto()
    SETTLING = auto()  # The members have changed, and may change again.
    FITTING = auto()
    CONFIRMING = auto()  # It has its outcome, and waits to hear that everyone has.
    RELEASING = auto()  # Everyone has. It tells its children so.
    FLOODING = auto()  # Some may not have, so it hands the outcome to its neighbours.
    REFUSED = auto()  # No neighbour will have it. It stays a moment, to tell them why.
    VISITING = auto()  # A sleeper, which is no member.
    GONE = auto()


class Event(Enum):
    STARTED = auto()
    WOKEN = auto()
    MEMBERS_CHANGED = auto()
    WAIT_OVER = auto()
    SOLVED = auto()
    CONFIRMED = auto()
    DECLARED = auto()  # This node or a neighbour has declared the outcome for all.
    TURNED_AWAY = auto()
    OWES_NOTHING = auto()
    INTERRUPTED = auto()


Transitions = dict[State, dict[Event, State]]

ONE_FIT: Transitions = {
    State.LOADED: {Event.STARTED: State.FITTING, Event.WOKEN: State.VISITING},
    State.VISITING: {
        Event.SOLVED: State.GONE,
        Event.DECLARED: State.GONE,
        Event.TURNED_AWAY: State.GONE,
    },
    State.SETTLING: {
        Event.MEMBERS_CHANGED: State.SETTLING,
        Event.WAIT_OVER: State.FITTING,
        Event.DECLARED: State.FLOODING,
    },
    State.FITTING: {
        Event.MEMBERS_CHANGED: State.SETTLING,
        Event.SOLVED: State.CONFIRMING,
        Event.DECLARED: State.FLOODING,
        Event.TURNED_AWAY: State.REFUSED,
    },
    State.CONFIRMING: {
        Event.CONFIRMED: State.RELEASING,
        Event.MEMBERS_CHANGED: State.FLOODING,
        Event.DECLARED: State.FLOODING,
    },
    State.RELEASING: {
        Event.OWES_NOTHING: State.GONE,
        Event.WAIT_OVER: State.GONE,
        Event.MEMBERS_CHANGED: State.FLOODING,
    },
    State.FLOODING: {Event.OWES_NOTHING: State.GONE, Event.WAIT_OVER: State.GONE},
    State.REFUSED: {Event.WAIT_OVER: State.GONE},
    State.GONE: {},
}

# Under --watch a node never leaves, and any change starts another fit.
WATCHING: Transitions = ONE_FIT | {
    State.CONFIRMING: ONE_FIT[State.CONFIRMING] | {Event.MEMBERS_CHANGED: State.SETTLING},
    State.RELEASING: {Event.MEMBERS_CHANGED: State.SETTLING},
    State.FLOODING: {Event.MEMBERS_CHANGED: State.SETTLING},
    State.REFUSED: {Event.MEMBERS_CHANGED: State.SETTLING},
}

RESTING = (State.RELEASING, State.FLOODING, State.REFUSED)


def next_state(transitions: Transitions, state: State, event: Event) -> State | None:
    return State.GONE if event is Event.INTERRUPTED else transitions[state].get(event)
