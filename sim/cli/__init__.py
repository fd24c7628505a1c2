"""The `crossway` command. Hydra stops here: the rest takes typed values."""
