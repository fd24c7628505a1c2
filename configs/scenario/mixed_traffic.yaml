file: mixed_traffic.yaml
