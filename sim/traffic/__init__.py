"""The other cars: how their routes meet, how their drivers act, and the world that steps them."""
