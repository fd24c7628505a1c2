file: side_road.yaml
