file: change_of_mind.yaml
