file: dense.yaml
