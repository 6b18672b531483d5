"""What the three networks share. `entry`, `recipe` and `weights` import without PyTorch."""
