file: wrong_prior.yaml
