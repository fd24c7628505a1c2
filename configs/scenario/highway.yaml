file: worlds/highway.yaml
