file: ts2_oncoming.yaml
