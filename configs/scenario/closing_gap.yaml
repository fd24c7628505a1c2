file: closing_gap.yaml
