"""The `crossway` command. Hydra stops here: the rest takes typed values."""

COMMANDS = {
    "replay": "watch a recording or two side by side, or make a video or a picture",
    "edit": "build a scenario with the mouse, while the tree follows",
    "score": "score planners on any scenarios, as a table and a page",
    "falsify": "search for the scenarios in which a planner fails",
    "report": "a table and figures over folders of runs",
    "study": "run one of the studies",
    "check": "validate a scenario file and draw a preview",
    "solve": "solve a file of planning problems",
    "benchmark": "measure the planner's speed",
}
