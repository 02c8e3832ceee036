"""What each command does. `app.py` imports one of these only when it is run."""
