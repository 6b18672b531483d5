"""The blind denoiser."""
