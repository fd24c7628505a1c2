file: busy.yaml
