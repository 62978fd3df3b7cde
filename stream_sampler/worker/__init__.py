"""The Faust application that samples a topic. Start reading at `app.py`."""
