"""The page that mimics a user's table."""
