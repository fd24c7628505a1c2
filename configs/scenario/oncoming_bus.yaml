file: oncoming_bus.yaml
