file: blind_corner.yaml
