"""Each risk's distributions for the coming year, from its claims and its section of the model file."""
