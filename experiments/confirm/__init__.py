"""Show that changed code gives the published results, so that they need not be made again."""
