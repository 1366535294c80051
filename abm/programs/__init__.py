"""The models that come with Broodcast as Mesa classes, because transitions cannot say them."""
