from hypothesis import given, settings
from hypothesis import strategies as st

from sim.figures.branches import Slots


def test_a_branch_keeps_its_slot_while_others_leave_and_return():
    slots = Slots().after(["a", "b", "c"]).after(["c"])
    assert slots.current == (2,)
    assert slots.after(["b", "c", "a", "d"]).current == (1, 2, 0, 3)


def test_a_branch_keeps_its_slot_as_cars_leave_and_join_its_label():
    labels = [f"red {red} · green {green}" for red in ("yields", "asserts") for green in ("yields", "asserts")]
    slots = Slots().after(labels).after(labels[2:]).after(["green asserts", "green yields"])
    assert slots.current == (3, 2)
    slots = slots.after(["green asserts"]).after(["green asserts · blue yields", "green asserts · blue asserts"])
    assert slots.current[0] == 3
    assert max(slots.current) < 4


def test_a_new_label_takes_the_first_free_slot():
    labels = [str(index) for index in range(16)]
    slots = Slots().after(labels).after(labels[:5] + labels[6:]).after(labels[6:])
    assert slots.after([*labels[6:], "new"]).current[-1] == 0


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.lists(st.sampled_from("abcdefghijklmnopqrstuvwxyz"), min_size=1, max_size=16), max_size=12))
def test_slots_are_distinct_few_and_kept_from_tick_to_tick(ticks):
    slots, before, most = Slots(), {}, 0
    for labels in ticks:
        slots = slots.after(labels)
        assert len(set(slots.current)) == len(labels)
        most = max(most, len(labels))
        assert max(slots.current) < most
        now = {label: slots.of(label) for label in labels}
        assert all(before.get(label, slot) == slot for label, slot in now.items())
        before = now
