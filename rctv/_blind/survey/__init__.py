"""What can be told of a cube before there is a noise model."""
