from hypothesis import given, settings
from hypothesis import strategies as st

from sim.view.branches import Slots


def test_a_branch_keeps_its_slot_while_others_leave_and_return():
    slots = Slots().after(["a", "b", "c"]).after(["c"])
    assert slots.current == (2,)
    assert slots.after(["d", "c", "a"]).current == (3, 2, 0)


def test_a_new_label_takes_the_slot_that_has_been_free_longest():
    labels = [str(index) for index in range(16)]
    slots = Slots().after(labels).after(labels[:5] + labels[6:]).after(labels[6:])
    assert slots.after(["new"]).current == (5,)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.lists(st.sampled_from("abcdefghijklmnopqrstuvwxyz"), min_size=1, max_size=16), max_size=12))
def test_slots_are_distinct_few_and_kept_from_tick_to_tick(ticks):
    slots, before = Slots(), {}
    for labels in ticks:
        slots = slots.after(labels)
        assert len(set(slots.current)) == len(labels)
        assert max(slots.current) < 16
        now = {label: slots.of(label) for label in labels}
        assert all(before.get(label, slot) == slot for label, slot in now.items())
        before = now
