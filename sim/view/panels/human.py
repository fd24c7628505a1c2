"""The card that takes the branches' place while the recorded driver drives."""

from pygame import FRect

from sim.figures import theme
from sim.view.canvas import LEADING, Canvas
from sim.view.state import Shot, View
from sim.view.text import elide


def draw_record(canvas: Canvas, card: FRect, shot: Shot, view: View) -> None:
    inner, expert = canvas.card(card, "The recorded driver"), shot.scene.expert
    sentences = ["The ego moves as its driver did. Nothing is predicted or planned."]
    if expert:
        sentences.append(f"Track {elide(expert.track, 24)} drove these {expert.distance:.0f} m in {expert.time:.1f} s.")
    if view.interactive:
        sentences.append("Choose a planner at any moment, and it takes the wheel. The human drives on as a ghost.")
        sentences.append("Click another car to take its seat.")
    y = inner.y + 4
    for sentence in sentences:
        height = len(canvas.wrap(sentence, inner.w, 12, 4)) * 12 * LEADING
        canvas.paragraph(sentence, FRect(inner.x, y, inner.w, height + 1), 12, theme.MUTED)
        y += height + 10
