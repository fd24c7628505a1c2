file: red_runner.yaml
