"""What denoising does to later analysis. Each task is a metric, with a config in conf/metric."""
