# A run's defaults. `crossway --cfg job` prints every resolved value.
# The planner's own defaults are the fields of planner.Settings, and a predictor's are those of its class.
defaults:
  - scenario: ts1
  - ego: car
  - planner: risk_aware
  - predictor: bayes
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none
  - _self_

scenario_file: null  # a user's scenario; it is read as plain data, and Hydra never sees its content
seed: null           # perturbs the ego's start, and draws random intents and noise
headless: false
out: null            # null is runs/<date-time>
noise:               # standard deviations of the error in what the ego sees of other cars
  position: 0.0
  heading: 0.0
  speed: 0.0
world: {}            # world._target_=my.Class replaces the world that the scenario's kind names
edits: {}            # filled from scenario.KEY=VALUE and intents.CAR=MODE

hydra:
  output_subdir: null
  job:
    chdir: false
