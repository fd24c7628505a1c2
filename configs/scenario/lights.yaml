file: lights.yaml
