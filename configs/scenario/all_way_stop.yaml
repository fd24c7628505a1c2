file: all_way_stop.yaml
