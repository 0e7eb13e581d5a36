"""The claims. Each module's docstring gives the title and the notation of its section."""
