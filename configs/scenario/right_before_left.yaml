file: right_before_left.yaml
