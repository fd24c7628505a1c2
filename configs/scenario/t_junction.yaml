file: t_junction.yaml
