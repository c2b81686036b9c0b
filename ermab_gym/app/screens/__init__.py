"""The page's screens. Each shows the folder as it is, and takes one form that changes it."""

from . import choose, effects, frame, month, review, set_up, start

BLUEPRINTS = [
    frame.blueprint,
    start.blueprint,
    set_up.blueprint,
    effects.blueprint,
    choose.blueprint,
    month.blueprint,
    review.blueprint,
]
