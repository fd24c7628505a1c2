file: ts2.yaml
