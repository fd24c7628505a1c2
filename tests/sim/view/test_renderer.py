from dataclasses import replace
from typing import get_args

import numpy as np
import pygame
import pytest
import shapely

from planner import Car, Plan, Prediction, Route, Status
from planner.goal import Goal
from planner.lanes import Kind
from sim.core.expert import Expert
from sim.core.frame import Outcome
from sim.core.world import State
from sim.figures import theme
from sim.figures.palette import palette_of
from sim.road.lanes import Marking, Road
from sim.view.benchmark import frame_times
from sim.view.map.cars import draw_car
from sim.view.panels.branches import ALPHA
from sim.view.renderer import Renderer
from sim.view.state import LAYERS, Side, Target, View, Viewpoint, still
from sim.view.tape import Tape

SIZES = [(1024, 640), (1280, 800), (2560, 1440), (1024, 1440), (2560, 640), (1367, 769)]
ODD_NAMES = (
    "W" * 64,
    "Zoë · $x^2$",
    "no",
    "a b c d e f g h i j k l m n",
    "交差点🚗",
    "tab\there\0",
    *map(str, range(26)),
)
LIVE = View(mode="live")


def drawn(scene, frames, view=LIVE, size=(1280, 800), position=None):
    tape, renderer = Tape(scene, frames=frames), Renderer(size)
    renderer.draw(tape.shot(tape.last if position is None else position), view)
    return renderer


def with_last(frames, plan=None, **changes):
    return [*frames[:-1], replace(frames[-1], plan=replace(frames[-1].plan, **(plan or {})), **changes)]


def said(renderer):
    return " ".join(words.text for words in renderer.words)


def count(renderer, colour, rect=None, tolerance=3):
    pixels = pygame.surfarray.array3d(renderer.surface.subsurface(rect or renderer.map.camera.rect)).astype(int)
    return int((np.abs(pixels - colour).max(2) <= tolerance).sum())


def ringed(renderer, colour):
    rect = renderer.map.camera.rect.inflate(-4, -4)
    sides = (rect.midleft, rect.midtop, rect.midright, rect.midbottom)
    return all(renderer.surface.get_at(side)[:3] == colour for side in sides)


def assert_legible(renderer):
    words = renderer.words
    assert words
    for index, each in enumerate(words):
        assert each.room.contains(each.rect), f"{each.text!r} leaves its box"
        assert renderer.surface.get_rect().contains(each.rect), f"{each.text!r} leaves the window"
        hit = each.rect.collidelist([other.rect for other in words[:index]])
        assert hit < 0, f"{each.text!r} overlaps {words[hit].text!r}"


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_no_text_is_clipped_or_overlaps(make_run, size):
    renderer = Renderer(size)
    for branches in (1, 2, 4, 8, 16):
        scene, frames = make_run(branches, ticks=2)
        shot = Tape(scene, frames=frames).shot(1)
        for view in (LIVE, View(interactive=False), View(mode="what if", selected="red", pinned=0), View(help=True)):
            renderer.draw(shot, view)
            assert_legible(renderer)
            assert [words.text for words in renderer.words if "…" in words.text and words.text != "What if…"] == []
    for start in (None, still(scene, State(frames[0].ego, frames[0].cars))):
        renderer.draw_waiting(View(busy="Compiling the planner…"), 0.0, start)
        assert_legible(renderer)
    ended = Tape(scene, frames=with_last(frames, outcome=Outcome.OFF_ROAD, crashes=(("red", "green"),)))
    sides = (Side("runs/first", shot, ended.result()), Side("runs/second", ended.shot(1), ended.result()))
    for each, view in (
        (replace(ended.shot(1), earlier=ended.result()), LIVE),
        (replace(shot, sides=sides), View("compare")),
    ):
        renderer.draw(each, view)
        assert_legible(renderer)
        assert [words.text for words in renderer.words if "…" in words.text and words.text != "What if…"] == []


@pytest.mark.parametrize("size", SIZES[:2], ids=str)
def test_the_humans_ghost_and_panels_stay_legible(make_run, size):
    scene, frames = make_run(2, ticks=12)
    states = np.column_stack([scene.route.pose(scene.route.junctions[0][0] - 12 + 0.8 * np.arange(31)), np.full(31, 8)])
    scene = replace(scene, expert=Expert(ODD_NAMES[0], states, 24.0), measured=True, intents={})
    frames = [replace(frame, intents=dict.fromkeys(frame.intents, "recorded")) for frame in frames]
    for last, view, words in (
        ({}, replace(LIVE, selected="red"), "Take its seat"),
        ({}, View(interactive=False), " m ahead"),
        ({}, View(help=True), "Take a recorded car's seat"),
        ({"planner": "human"}, LIVE, "drove these 24 m in 3.0 s"),
        ({"outcome": Outcome.ARRIVED}, LIVE, "The human took 3.0 s for these 24 m. The ego was 1.9 s faster."),
    ):
        renderer = drawn(scene, with_last(frames, **last), view, size)
        assert_legible(renderer)
        assert words in said(renderer)
    tape = Tape(scene, frames=with_last(frames, outcome=Outcome.COLLISION))
    tape.judge({}, "rear-ended by red, not at fault")
    renderer.draw(tape.shot(tape.last), LIVE)
    assert "The collision: rear-ended by red, not at fault." in said(renderer)


@pytest.mark.parametrize("size", SIZES[:3], ids=str)
def test_odd_names_and_every_message_at_once_stay_legible(make_run, size):
    view = View(
        mode="what if", selected=ODD_NAMES[0], pinned=1, busy="Saving the run…", notice="/long/path" * 90,
        planners=(*LIVE.planners, "M" * 80), layers=frozenset(LAYERS), viewpoint=Viewpoint(0.8),
    )  # fmt: skip
    renderer = Renderer(size)
    for branches in (2, 4, 8, 16):
        scene, frames = make_run(branches, ODD_NAMES, ticks=2, title="W" * 300)
        frames = with_last(
            frames, {"status": Status.ITERATION_LIMIT, "iterations": 10_000, "costs": np.full(branches, 1e30)},
            crashes=(("ego", ODD_NAMES[0]),), outcome=Outcome.COLLISION, message="Why so? " * 200, tick_ms=123456.0,
            priors={ODD_NAMES[0]: {f"{'long ' * 9}{mode}": 1 / 8 for mode in range(8)}}, planner="M" * 80,
        )  # fmt: skip
        shot = Tape(replace(scene, notes=("A note. " * 200,)), frames=frames).shot(1)
        for each in (view, replace(view, help=True)):
            renderer.draw(shot, each)
            assert_legible(renderer)


def test_the_tree_has_a_trunk_and_branches_as_wide_as_their_weight(make_run):
    scene, frames = make_run(2, ticks=1)
    even, leaning = (drawn(scene, with_last(frames, {"q": np.array(q)})) for q in ((0.5, 0.5), (0.9, 0.1)))
    assert count(even, theme.TRUNK) > 100
    assert count(leaning, theme.branch_colour(0)) > 1.2 * count(even, theme.branch_colour(0))
    assert count(leaning, theme.branch_colour(1)) < count(even, theme.branch_colour(1))


def test_a_track_of_several_branches_shows_each_colour(make_run):
    scene, frames = make_run(4, ("red", "green"), ticks=1)
    renderer = drawn(scene, frames, size=(2560, 1440))
    # Just ahead of red all its tracks coincide, and the ego's tree is far away.
    ahead = pygame.Rect(0, 0, 80, 20)
    ahead.center = renderer.map.camera.at(-1.8, 17)
    for slot in range(4):
        assert count(renderer, theme.mix(theme.ASPHALT, palette_of(scene).branch(slot), 0.7), ahead) >= 20


def test_only_the_cars_that_the_tree_branches_on_wear_its_colours(make_run):
    scene, (frame,) = make_run(2, ("red", "green"), ticks=1)
    old = frame.prediction
    # Green has a track of its own in each branch, as a car that follows another does.
    prediction = replace(
        old, tracks=old.tracks[[0, 1, 2, 2]], owners=(*old.owners, "green"), members=np.tile(np.eye(2), 2)
    )
    renderer = drawn(scene, [replace(frame, prediction=prediction)], size=(2560, 1440))
    near_red, near_green = (pygame.Rect(renderer.map.camera.at(*at), (80, 80)) for at in ((-3.5, 17), (13, 3.5)))
    strand = theme.mix(theme.ASPHALT, theme.branch_colour(0), 0.7)
    assert count(renderer, strand, near_red) > 50
    assert count(renderer, strand, near_green) == 0


def test_branches_with_the_same_speeds_all_show_in_the_plot(make_run):
    scene, frames = make_run(4, ticks=1)
    renderer = drawn(scene, with_last(frames, {"states": frames[0].plan.states[[0, 0, 0, 0]]}), size=(2560, 1440))
    plot = next(words.room for words in renderer.words if words.text == "Speed")
    assert min(count(renderer, theme.branch_colour(slot), plot) for slot in range(4)) > 100


def test_many_branches_make_a_table_whatever_the_names(make_run):
    names = ("a b", "a", "no 1", "Zoë")
    renderer = drawn(*make_run(16, names, ticks=1), size=SIZES[0])
    panel = next(words.room for words in renderer.words if words.text == "16 branches")
    cells = [words.text for words in renderer.words if words.room == panel]
    assert set(names) <= set(cells)
    assert (cells.count("yields"), cells.count("asserts")) == (32, 32)


def test_no_message_covers_the_road(make_run):
    scene, frames = make_run(2, ticks=2)
    scene = replace(scene, notes=("Lights are ignored.",))
    frames = with_last(frames, crashes=(("ego", "red"),), outcome=Outcome.COLLISION, message="A cause.")
    renderer = drawn(scene, frames, replace(LIVE, about="About it.", busy="Saving.", notice="Saved."))
    for message in ("Lights are ignored.", "About it.", "Saving.", "Saved.", "COLLISION", "A cause.", "Restart (R)"):
        (words,) = [words for words in renderer.words if message in words.text]
        assert not words.rect.colliderect(renderer.map.camera.rect)
    assert "Lights are ignored." in said(drawn(scene, frames, View(help=True)))


def test_the_bars_give_p_and_q_and_mark_the_cap(make_run):
    scene, frames = make_run(4, ("red", "green"), ticks=1)
    renderer = drawn(scene, with_last(frames, {"q": np.array([0.5, 0.3, 0.2, 0.0]), "alpha": 0.5}))
    assert "red yields · green asserts" in said(renderer)
    row = next(spot.rect for spot in renderer.hotspots if spot.target == Target("pin", 0))
    middle = next(words.rect.centery for words in renderer.words if words.text == "50%" and row.contains(words.rect))
    line = [tuple(renderer.surface.get_at((x, middle)))[:3] for x in range(row.left, row.right)]
    start, end = line.index(theme.branch_colour(0)), len(line) - line[::-1].index(theme.BACKGROUND)
    assert line.count(theme.branch_colour(0)) / (end - start) == pytest.approx(0.5, abs=0.02)
    assert (line.index(theme.TEXT) - start) / (end - start) == pytest.approx(0.25 / 0.5, abs=0.02)


def test_it_says_what_the_tree_comes_to(make_run):
    words = said(drawn(*make_run(2, ticks=1)))
    assert "The ego is slowing down" in words
    assert "It will go on if red yields, and hold back if red asserts." in words


def test_a_bare_plan_of_one_trajectory_is_drawn(make_run):
    scene, frames = make_run(4, ticks=3)
    frames = [replace(frame, plan=Plan(frame.plan.states[:1, :2], frame.plan.inputs[:1, :1])) for frame in frames]
    renderer = drawn(scene, frames, replace(LIVE, pinned=2, layers=frozenset(LAYERS)), position=1.5)
    assert_legible(renderer)
    assert "no α" in said(renderer)
    assert ALPHA not in [spot.target for spot in renderer.hotspots]


def test_an_empty_road_and_a_wild_plan_are_drawn(make_run):
    scene, frames = make_run(1, (), ticks=2)
    states = np.random.default_rng(0).normal(0, 1e12, (1, 51, 4))
    wild = {"states": states, "candidates": states[..., :3], "corridor": states[[0, 0], :, :2], "shared_steps": 99}
    assert_legible(drawn(scene, with_last(frames, wild), replace(LIVE, pinned=0, layers=frozenset(LAYERS))))


def test_more_branches_than_colours_and_unnamed_ones_are_drawn(make_run):
    scene, (frame,) = make_run(1, ticks=1)
    many = Prediction(frame.prediction.tracks, frame.prediction.owners, np.ones((40, 4)), np.full(40, 1 / 40))
    renderer = drawn(scene, [replace(frame, prediction=many)], size=SIZES[0])
    assert_legible(renderer)
    assert "40 branches" in said(renderer)


def test_a_fallback_rings_the_map_and_lingers(make_run):
    scene, frames = make_run(ticks=15)
    frames[1] = replace(frames[1], plan=replace(frames[1].plan, fallback="brake", status=Status.INFEASIBLE))
    before, during, after, later = (drawn(scene, frames, position=tick) for tick in (0, 1, 6, 14))
    assert "FALLBACK: braking along the lane" in said(during)
    assert "FALLBACK 0.5 s ago" in said(after)
    assert [ringed(each, theme.WARNING) for each in (before, during, after, later)] == [0, 1, 1, 0]


def test_a_collision_rings_the_map_and_offers_a_restart(make_run):
    scene, frames = make_run(ticks=2)
    renderer = drawn(scene, with_last(frames, crashes=(("ego", "red"),), outcome=Outcome.COLLISION))
    assert "COLLISION: ego and red" in said(renderer)
    assert "Restart (R)" in said(renderer)
    assert ringed(renderer, theme.DANGER)


def test_cars_glide_between_ticks_across_the_half_turn(make_run):
    scene, frames = make_run(ticks=2)
    ends = ((0.0, 3.1), (1.0, -3.1))
    frames = [
        replace(each, ego=replace(each.ego, x=x, heading=turn)) for each, (x, turn) in zip(frames, ends, strict=True)
    ]
    ego = Tape(scene, frames=frames).shot(0.5).cars[0]
    assert (ego.x, np.cos(ego.heading)) == pytest.approx((0.5, -1))


def test_a_road_with_a_hole_far_from_the_origin(make_run):
    scene, (frame,) = make_run(1, (), ticks=1)
    centre = np.array([7e5, -5e6])
    ring = shapely.Point(centre).buffer(16).difference(shapely.Point(centre).buffer(8))
    road = Road(
        {}, shapely.MultiPolygon([ring, shapely.box(0, 0, 9, 9)]), (Marking("lane", np.add(centre, [(0, 9), (0, 15)])),)
    )
    scene = replace(scene, road=road, route=Route(np.add(centre, [(-10, -12), (10, -12)])), goal=20.0)
    renderer = drawn(scene, [replace(frame, ego=replace(frame.ego, x=centre[0] - 10, y=centre[1] - 12))])
    for offset, colour in (((12, 1), theme.ASPHALT), ((1, 1), theme.GROUND), ((7, 0.5), theme.PAVEMENT)):
        found = renderer.surface.get_at(renderer.map.camera.at(*(centre + offset)))
        assert tuple(found)[:3] == pytest.approx(colour, abs=3)


def test_the_camera_follows_the_ego_out_of_the_junction(make_run):
    scene, frames = make_run(1, ticks=200)
    tape, renderer = Tape(scene, frames=frames), Renderer(SIZES[0])
    origins = []
    for tick in (0, 40, 120, 199):
        renderer.draw(tape.shot(tick), LIVE)
        origins.append(renderer.map.camera.origin)
        assert renderer.map.camera.sees(frames[tick].ego.x, frames[tick].ego.y, -2)
    assert origins[0] == origins[1] != origins[2]


def test_a_picture_does_not_depend_on_those_before_it(make_run):
    scene, frames = make_run(ticks=12)
    tape, renderer = Tape(scene, frames=frames), Renderer(SIZES[1])
    for position, view in ((3, View(help=True)), (11, View(selected="red")), (4.2, View(viewpoint=Viewpoint(2)))):
        renderer.draw(tape.shot(position), view)
    fresh = drawn(scene, frames, position=7.5).surface
    assert pygame.image.tobytes(renderer.draw(tape.shot(7.5), LIVE), "RGB") == pygame.image.tobytes(fresh, "RGB")


def test_the_benchmark_times_six_pictures_a_tick(make_run):
    times = frame_times(*make_run(ticks=3))
    assert len(times) == 12
    assert min(times) > 0


def within(renderer, title):
    card = next(words.room for words in renderer.words if words.text == title)
    return [words for words in renderer.words if words.room == card]


@pytest.mark.parametrize("tick", [3, 150, 499])
def test_the_plots_share_one_span_and_end_with_the_whole_run(make_run, tick):
    scene, (frame,) = make_run(2, ticks=1)
    frames = [replace(frame, tick=index, ego=replace(frame.ego, speed=5.0 * (index != 30))) for index in range(500)]
    renderer = drawn(scene, with_last(frames, outcome=Outcome.ARRIVED), position=tick)
    marks = [
        [(words.text, words.rect.x) for words in within(renderer, title) if words.text.endswith(" s")]
        for title in ("Speed", "p and q", "Tick time")
    ]
    assert marks[0] == marks[1] == marks[2]
    assert marks[0][0][0] == "0 s"
    zero = next(words.rect for words in within(renderer, "Speed") if words.text == "0")
    floor = pygame.surfarray.array3d(renderer.surface.subsurface((zero.right + 12, zero.centery - 9, 60, 6)))
    assert tick < 30 or floor.min(2).max() > 150, "the dip of a single tick is lost"


def test_the_speed_plot_shows_both_ends_of_alpha_or_says_that_they_agree(make_run):
    scene, frames = make_run(2, ticks=1)
    speeds = frames[0].plan.states[..., 3]
    unknown, same, apart = (
        drawn(scene, with_last(frames, alpha_speeds=extremes))
        for extremes in (None, np.array([speeds, speeds + 0.05]), np.array([speeds, speeds + 2]))
    )
    assert "α ma" not in said(unknown)
    assert "α makes no difference here" in said(same)
    assert "α matters here: up to 2.0 m/s" in said(apart)
    assert {"α = 0", "α = 1"} <= {words.text for words in within(apart, "Speed")}
    assert "α makes no difference here" in said(drawn(*make_run(1, ticks=1)))


@pytest.mark.parametrize(
    ("lowest", "words"),
    [
        ((0.9, 0.2), "It will nearly stop in every branch, and move on sooner if red yields."),
        ((0.0, 0.0), "It will stop in every branch, and move on sooner if red yields."),
        ((2.5, 0.0), "It will slow down less if red yields, and hold back if red asserts."),
        ((4.6, 0.0), "It will go on if red yields, and hold back if red asserts."),
    ],
)
def test_it_never_says_go_on_of_a_branch_that_brakes(make_run, lowest, words):
    scene, frames = make_run(2, ticks=1)
    states = frames[0].plan.states.copy()
    for branch, last in enumerate((6, 0.2)):
        states[branch, :, 3] = np.interp(np.arange(51), (0, 20, 50), (5, lowest[branch], last))
    assert words in said(drawn(scene, with_last(frames, {"states": states})))


def test_rows_keep_their_places_and_their_order_of_cars(make_run):
    scene, frames = make_run(8, ticks=2)
    old, kept = frames[1].prediction, [7, 2, 5]
    modes = tuple(dict(reversed(old.modes[branch].items())) for branch in kept)
    prediction = replace(old, members=old.members[kept], p=np.full(3, 1 / 3), modes=modes)
    plan = Plan(frames[1].plan.states[kept], frames[1].plan.inputs[kept])
    frames[1] = replace(frames[1], prediction=prediction, plan=plan)
    panels = (within(drawn(scene, frames, position=tick), "What might happen") for tick in (0, 1))
    before, after = ({words.text: words.rect for words in panel if " · " in words.text} for panel in panels)
    assert len(before) == 8
    assert before == after


def test_a_driver_who_fits_no_mode_is_pointed_out(make_run):
    scene, frames = make_run(2, ticks=1)
    beliefs = {"red": {"yield": 0.05, "assert": 0.05, "unexplained": 0.9}}
    frames = with_last(frames, prediction=replace(frames[0].prediction, beliefs=beliefs))
    renderer = drawn(scene, frames, replace(LIVE, selected="red"))
    assert_legible(renderer)
    for words in ("red fits none of its modes", "red: fits no mode", "none of these 90%"):
        assert words in said(renderer)


def test_the_end_card_tells_of_a_crash_between_others(make_run):
    scene, frames = make_run(2, ticks=6)
    frames[2:4] = [replace(frame, crashes=(("red", "green"),)) for frame in frames[2:4]]
    during = drawn(scene, frames, position=2)
    assert "red: collided" in said(during) and not ringed(during, theme.DANGER)
    words = said(drawn(scene, with_last(frames, outcome=Outcome.ARRIVED)))
    assert "Arrived, but" in words
    assert "red and green collided at 0.2 s." in words


def test_rules_buildings_and_every_kind_of_road_user_are_drawn(furnished):
    renderer = drawn(*furnished, size=(1920, 1200))
    camera = renderer.map.camera
    assert_legible(renderer)

    def near(x, y, colour, metres=1.0):
        return count(
            renderer, colour, pygame.Rect(camera.at(x - metres, y + metres), [2 * metres * camera.scale] * 2), 8
        )

    assert near(0.4, -7.5, theme.PHASES["red"], 0.4) and near(3.2, -7.5, theme.PHASES["green"], 0.4)
    assert near(6.2, -8.9, theme.PHASES["red"], 2) and not near(6.2, -8.9, theme.PHASES["green"], 2)
    assert near(8.9, 5.6, theme.SIGN_RED) and near(-5.6, 8.9, theme.SIGN_RED) and near(-8.9, -5.6, theme.SIGN_YELLOW)
    assert near(10, -10, theme.mix(theme.ROOF, theme.SHADOW, 0.59))
    assert near(-12, -2, theme.mix(theme.ASPHALT, theme.PAINT, 0.8))
    assert "Its light is red." in said(renderer) and "limit 13.9" in said(renderer) and "feared" in said(renderer)
    for car in furnished[1][0].cars:
        assert renderer.hotspot_at(*map(round, camera.at(car.x + 0.5, car.y))).target == Target("select", car.name)
    kinds = get_args(Kind)
    assert len({pygame.image.tobytes(sprite(kind, camera), "RGB") for kind in kinds}) == len(kinds)


def sprite(kind, camera):
    surface = pygame.Surface(camera.rect.bottomright)
    draw_car(surface, camera, Car("a", 0, 0, 0, 1, 3, 1.5, kind=kind), theme.GOOD, "plain")
    return surface


def test_a_walker_has_intents_and_no_pedals(furnished):
    targets = [spot.target for spot in drawn(*furnished, replace(LIVE, selected="child")).hotspots]
    assert Target("intent", ("child", "wait")) in targets
    assert Target("pedal", 1) not in targets


def test_a_building_casts_a_shadow_that_dims_whoever_is_in_it(furnished):
    scene, frames = furnished
    renderer = drawn(scene, frames)
    hidden, seen = (sum(renderer.surface.get_at(renderer.map.camera.at(x, -1.5))[:3]) for x in (25, -25))
    assert hidden < 0.7 * seen
    assert "lorry: unseen" not in said(renderer)
    frames = with_last(frames, cars=(Car("van", 26, -1.8, 0, 5),))
    assert "van: unseen" in said(drawn(scene, frames))


def test_a_goal_with_an_area_and_a_time_is_shaded_and_told(make_run):
    scene, frames = make_run(1, (), ticks=1)
    goal = Goal(shapely.box(-24, 0, -12, 3.6), time=(4.0, 5.5))
    plain, shaded = drawn(scene, frames), drawn(replace(scene, goals=(goal,)), frames)
    assert "Goal: be in the green area between 4 and 5.5 s." in said(shaded)
    before, after = (each.surface.get_at(each.map.camera.at(-17, 2.8)) for each in (plain, shaded))
    assert after.g - after.r > before.g - before.r + 10


def test_the_plans_own_reason_takes_the_place_of_the_guess(make_run):
    scene, frames = make_run(ticks=2)
    told = said(drawn(scene, with_last(frames, {"reason": "waits for red (q 0.41)"})))
    assert "Waits for red (q 0.41)." in told and "It will" not in told and "It will" in said(drawn(scene, frames))
    assert_legible(drawn(scene, with_last(frames, {"reason": " ".join(ODD_NAMES) * 9, "fallback": "brake"})))


@pytest.mark.parametrize("named", [True, False])
def test_a_track_in_no_branch_changes_nothing_in_the_picture(make_run, named):
    scene, frames = make_run(ticks=1)
    plain = replace(frames[0].prediction, modes=frames[0].prediction.modes * named)
    members = np.pad(plain.members, ((0, 0), (0, 1)))
    tracks = np.concatenate([plain.tracks, plain.tracks[-1:] + np.array([4, 0, 0, 0])])
    more = replace(plain, tracks=tracks, owners=(*plain.owners, "amber"), members=members, unlikely=~members.any(0))
    first, second = (drawn(scene, with_last(frames, prediction=each)).surface for each in (plain, more))
    assert pygame.image.tobytes(first, "RGB") == pygame.image.tobytes(second, "RGB")
