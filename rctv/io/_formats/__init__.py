"""One module for each format. Each defines `FORMAT`, by which `rctv.io._core.format` finds it."""
