"""`python -m sim` is the `crossway` command."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # Python puts the current folder first, where a user's planner.py or numpy.py would hide a package.
    if sys.path[0] == str(Path.cwd()) and Path.cwd() != Path(__file__).resolve().parent.parent:
        sys.path.append(sys.path.pop(0))

    from sim.cli.main import main

    sys.exit(main())
