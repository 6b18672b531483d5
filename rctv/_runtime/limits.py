"""The size past which a cube is refused."""

MAX_BANDS = 4096  # memory grows with the square of this, and time with its cube
