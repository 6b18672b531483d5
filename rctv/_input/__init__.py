"""What both an array and a file go through before they are denoised."""
