"""The Taylor terms of any law, and their weak forms."""
