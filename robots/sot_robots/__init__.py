"""Built-in robots and scenes."""
