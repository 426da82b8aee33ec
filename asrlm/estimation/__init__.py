"""What models are estimated with: back-off tables, and linear models over hashed features."""
