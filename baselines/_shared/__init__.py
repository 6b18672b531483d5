"""What several baselines use. A part that serves one method carries that method's name."""
