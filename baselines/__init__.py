"""The methods that RCTV is compared with, one module each."""
