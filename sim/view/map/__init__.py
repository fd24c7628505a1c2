"""The view from above: the road, the cars, and what is planned and predicted for them."""
