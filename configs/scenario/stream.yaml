file: stream.yaml
