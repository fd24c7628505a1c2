file: priority.yaml
