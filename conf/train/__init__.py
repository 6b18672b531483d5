"""The configs of rctv-train."""
