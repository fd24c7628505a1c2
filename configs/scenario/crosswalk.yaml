file: crosswalk.yaml
