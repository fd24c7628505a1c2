"""The behaviour planner: it chooses a manoeuvre, and hands the solver a guess, a reference and a corridor.

| Stage | Module | Gives |
| --- | --- | --- |
| Survey | `line`, `sweep`, `pace`, `stops` | The line to follow, how fast, and where the rules make the ego stop |
| | `traffic`, `detours` | The tracks that matter, and the ways round what stands |
| Propose | `paths`, `speeds` | A path for each sideways option, and the speed profiles along it |
| Simulate | `obstacles`, `simulation` | Each track as an s-t obstacle, and each candidate among them |
| Filter | `safety` | The first inputs that leave an escape |
| Score | `costs`, `search` | The manoeuvre of least CVaR |
| Hand over | `reference`, `reasons` | The solver's problem, and what binds the choice |

The survey is NumPy. `proposal` runs the stages after it as one compiled program, in single precision and in the ego's
frame. Start reading at `search`.
"""
