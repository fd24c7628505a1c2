file: ts1.yaml
