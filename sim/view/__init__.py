"""Everything that is seen: one renderer, and the live window, the replay and the video that share it."""

import os

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
